"""`asr.train`: from a corpus to a recogniser, with every choice made from the data."""
