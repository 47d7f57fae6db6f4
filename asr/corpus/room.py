"""The synthetic surroundings of an augmented utterance."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Room:
    """Reverberation, and noise from the `part` of a recording, given as shares of its length, at `snr` dB.

    With a `band`, in Hz, the result is limited to those frequencies.
    """

    reverb_time: float
    noise: Path | None
    part: tuple[float, float]
    snr: float
    seed: int
    band: tuple[float, float] | None = None

    def __call__(self, samples: np.ndarray, rate: int) -> np.ndarray:
        from frontend import AudioError, limit_band, mix_noise, reverberate

        samples = reverberate(samples, rate, self.reverb_time, seed=self.seed)
        if self.noise is not None:
            noise = _read(self.noise, self.noise.stat().st_mtime_ns, rate)
            noise = noise[round(self.part[0] * len(noise)) : round(self.part[1] * len(noise))]
            if not noise.any():
                raise AudioError(f"{self.noise}: the part that is used is silent; give a recording of noise")
            samples = mix_noise(samples, noise, self.snr, seed=self.seed)
        return limit_band(samples, rate, *self.band) if self.band else samples


@lru_cache(maxsize=16)
def _read(path: Path, modified: int, rate: int) -> np.ndarray:
    from frontend import read_audio

    return read_audio(path, rate=rate)[0]
