"""Lattice-free MMI (Povey et al., 2016). `stage` joins the parts, and docs/lf-mmi.md explains them."""
