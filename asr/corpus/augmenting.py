"""Copies of a corpus in reverberant, noisy rooms."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from asr.corpus.corpus import Corpus, Utterance
from asr.corpus.fields import AUDIO_SUFFIXES
from asr.corpus.room import Room
from asr.runtime.errors import InputError


def augment(
    corpus: Corpus,
    *,
    noise: str | Path | None = None,
    snrs: Sequence[float] = (5, 10, 15, 20),
    reverb_times: Sequence[float] = (0.2, 0.4, 0.6),
    bands: Sequence[tuple[float, float] | None] = (None,),
    noise_part: tuple[float, float] = (0.0, 1.0),
    name: str = "room",
    seed: int = 0,
) -> Corpus:
    """The same speech with synthetic reverberation and recorded noise, added when it is read.

    Each utterance draws its room from the seed and its id, so the rest of the corpus does not matter.

    Args:
        noise: a recording, or a folder of them. Without it there is only reverberation.
        snrs, reverb_times: the choices, in dB and in seconds. A time of 0 means no reverberation.
        bands: the choices of microphone or line, in Hz, such as (300, 3400). None is the whole band.
        noise_part: where noise is taken from, as shares of each recording's length.
        name: ids and speakers get `@name` appended, so that the copy can join the original.
    """
    if not (len(snrs) and np.isfinite(snrs).all() and 0 <= noise_part[0] < noise_part[1] <= 1):
        raise InputError("Give at least one finite SNR, and a part of the noise between 0 and 1.")
    if not (len(reverb_times) and all(0 <= time <= 10 for time in reverb_times)):
        raise InputError("Give at least one reverberation time, each from 0 to 10 seconds.")
    if not (len(bands) and all(0 <= band[0] < band[1] for band in bands if band)):
        raise InputError("Give at least one band, each from a lower frequency to a higher.")
    recordings: Sequence[Path | None] = [None] if noise is None else _recordings(Path(noise))

    def in_room(utterance: Utterance) -> Utterance:
        draws = (
            np.random.default_rng([seed, zlib.crc32(utterance.id.encode())])
            .integers(1 << 31, size=4)
            .tolist()
        )
        room = Room(
            float(reverb_times[draws[0] % len(reverb_times)]),
            recordings[draws[1] % len(recordings)],
            noise_part,
            float(snrs[draws[2] % len(snrs)]),
            draws[3],
            bands[draws[3] % len(bands)],
        )
        return replace(
            utterance, id=f"{utterance.id}@{name}", speaker=f"{utterance.speaker}@{name}", room=room
        )

    return Corpus(map(in_room, corpus))


def _recordings(path: Path) -> list[Path]:
    from frontend import sample_rate

    recordings = (
        [path] if path.is_file() else sorted(p for p in path.rglob("*") if p.suffix.lower() in AUDIO_SUFFIXES)
    )
    if not recordings:
        raise InputError(f"{path} holds no audio. Give a recording of noise, or a folder of them.")
    for recording in recordings:
        sample_rate(recording)  # a broken file fails here, and not once for each utterance
    return [recording.absolute() for recording in recordings]
