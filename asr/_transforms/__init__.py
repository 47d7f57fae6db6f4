"""Linear transforms of features and of models."""
