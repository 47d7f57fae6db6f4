"""What the recipes share: corpora, options, evaluation and tables."""
