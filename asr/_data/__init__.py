"""Corpora as features, and the workspace that caches and parallelises work on them."""
