"""Models in which `mean = M_i v_j`: the SGMM, Phone CAT and speaker CAT."""
