"""Training the SGMM, Phone CAT and speaker CAT."""
