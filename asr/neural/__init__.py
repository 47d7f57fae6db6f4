"""Training networks, with torch. `asr.models.network` scores without it."""
