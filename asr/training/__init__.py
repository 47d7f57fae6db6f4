"""Maximum-likelihood training: forced alignment, the re-estimation loop and the stages built on it."""
