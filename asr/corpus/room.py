"""The surroundings of an augmented utterance."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from frontend import Codec

_KEPT_SAMPLES = 2**27  # of noises and responses: half a gigabyte, or 140 minutes at 16 kHz
_decoded: dict[tuple[object, ...], np.ndarray] = {}  # the one that was used last comes last
_lock = threading.Lock()


@dataclass(frozen=True)
class Room:
    """Reverberation, and noise from the `part` of a recording, given as shares of its length, at `snr` dB.

    A measured `response` takes the place of the synthetic one. The result is then limited to any `band`,
    in Hz, and goes through any `codec`.
    """

    reverb_time: float
    noise: Path | None
    part: tuple[float, float]
    snr: float
    seed: int
    band: tuple[float, float] | None = None
    direct_ratio: float = 6.0
    response: Path | None = None
    codec: "Codec | None" = None

    @property
    def recordings(self) -> list[Path]:
        return [path for path in (self.noise, self.response) if path]

    def key(self, fingerprint: Callable[[Path], Any]) -> tuple[Any, ...]:
        """All that decides its sound, wherever its recordings lie."""
        paths = self.noise, self.response
        return replace(self, noise=None, response=None), *(path and fingerprint(path) for path in paths)

    def __call__(self, samples: np.ndarray, rate: int) -> np.ndarray:
        from frontend import apply_response, limit_band, mix_noise, recode, reverberate

        if self.response:
            samples = apply_response(samples, _sound_of(self.response, rate, channel=0))
        else:
            samples = reverberate(
                samples, rate, self.reverb_time, direct_ratio=self.direct_ratio, seed=self.seed
            )
        if self.noise:
            samples = mix_noise(samples, _sound_of(self.noise, rate, self.part), self.snr, seed=self.seed)
        if self.band:
            samples = limit_band(samples, rate, *self.band)
        return recode(samples, rate, self.codec) if self.codec else samples


def _sound_of(
    path: Path, rate: int, part: tuple[float, float] = (0, 1), channel: int | None = None
) -> np.ndarray:
    from frontend import AudioError

    samples = _read(path, rate, channel)
    samples = samples[round(part[0] * len(samples)) : round(part[1] * len(samples))]
    if not samples.any():
        raise AudioError(f"{path}: the part that is used is silent; give a recording of noise or of a room")
    return samples


def _read(path: Path, rate: int, channel: int | None) -> np.ndarray:
    """Utterances draw their noises at random, so decoding each anew would take longer than all the rest."""
    from frontend import read_audio

    key = path, path.stat().st_mtime_ns, rate, channel
    if (samples := _decoded.get(key)) is None:
        samples = read_audio(path, rate=rate, channel=channel)[0]
    with _lock:
        _decoded.pop(key, None)
        _decoded[key] = samples
        excess = sum(map(len, _decoded.values())) - max(_KEPT_SAMPLES, len(samples))
        while excess > 0:
            excess -= len(_decoded.pop(next(iter(_decoded))))
    return samples
