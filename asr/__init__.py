"""Latticework: train a speech recogniser, and transcribe with it."""
