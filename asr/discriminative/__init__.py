"""Training against competing hypotheses: lattices, criteria, smoothing, and the stages that use them."""
