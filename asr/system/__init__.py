"""A trained system, its speakers' transforms, and its stored form."""
