"""Phone models: state tying, transitions and pronunciations."""
