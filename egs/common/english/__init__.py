"""The parts of `egs.english`: its speech, surroundings, texts, language models and acoustic model."""
