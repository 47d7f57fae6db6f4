"""Finding when the words of known transcripts are spoken."""
