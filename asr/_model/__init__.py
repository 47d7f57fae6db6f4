"""Trained systems and their stored form."""
