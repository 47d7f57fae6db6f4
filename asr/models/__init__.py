"""HMMs and trees, GMMs, subspace models and networks: their parameters, scores and statistics."""
