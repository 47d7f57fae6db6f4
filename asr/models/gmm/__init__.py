"""Gaussian mixtures: the model, its scorer, its statistics and their updates."""
