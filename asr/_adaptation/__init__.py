"""Fitting a system to speakers: for one decoding, or as a new model."""
