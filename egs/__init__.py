"""Recipes: one module for each corpus or paper, run as `python -m egs.NAME`."""
