"""The recogniser: its passes, rescoring, stored lattices, and transcripts with their formats."""
