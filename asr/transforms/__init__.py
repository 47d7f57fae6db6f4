"""Linear transforms of features and of means: arrays in, arrays out."""
