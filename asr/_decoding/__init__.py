"""Recognition: the passes of a search, their weights, and stored lattices."""
