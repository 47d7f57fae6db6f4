"""Training networks, with torch. `asr.models.network` and `asr.models.tdnn` score without it."""
