"""Reading audio as one channel of floats, at the rate that is wanted."""

import logging
import math
import re
from collections.abc import Iterator

import numpy as np
import soundfile
import soxr

from frontend._channels import check_level, mix_down
from frontend._frames import FULL_SCALE, as_signal
from frontend._opening import AudioError, Opened, Source, open_audio

_logger = logging.getLogger(__name__)

_BLOCK_SAMPLES = 1 << 18
_MAX_OVERSHOOT = 16.0  # codecs and mixers pass full scale a little; far beyond it, the unit is another
# libsndfile opens a file that was cut short as if it were whole, and tells only its log.
_CUT_SHORT = re.compile(r"(data|SSND) : \d+ \(should be|lacks an end-of-stream|ended unexpectedly")


def read_audio(
    source: Source,
    *,
    rate: int | None = None,
    channel: int | None = None,
    start: float = 0.0,
    end: float | None = None,
) -> tuple[np.ndarray, int]:
    """Read an audio file, recognised by its content. A truncated one gives what is there, with a warning.

    Of a video it reads the first audio track, on the video's clock.

    Args:
        source: a path, or the bytes of a whole file.
        rate: resample to this many Hz. By default the file's own rate is kept.
        channel: counted from 0. By default the channels are averaged, unless they would cancel.
        start, end: the part to read, in seconds. An `end` past the file's reads to the file's.

    Returns:
        float32 (samples,) in [-1, 1], and their rate in Hz.
    """
    with open_audio(source) as opened:
        rate = opened.sound.samplerate if rate is None else rate
        blocks = list(_blocks(opened, rate, channel, start, end))
    return blocks[0] if len(blocks) == 1 else np.concatenate([np.empty(0, np.float32), *blocks]), rate


def stream_audio(
    source: Source, rate: int, *, channel: int | None = None, start: float = 0.0, end: float | None = None
) -> Iterator[np.ndarray]:
    """The samples of `read_audio` a few seconds at a time, for recordings too long to hold."""
    with open_audio(source) as opened:
        yield from _blocks(opened, rate, channel, start, end)


def duration(source: Source) -> float:
    """The length of an audio file in seconds, from its header if that can be trusted."""
    with open_audio(source) as opened:
        return opened.sound.frames / opened.sound.samplerate


def sample_rate(source: Source) -> int:
    """The rate of an audio file in Hz, from its header."""
    with open_audio(source) as opened:
        return opened.sound.samplerate


def channel_count(source: Source) -> int:
    """The number of channels in an audio file."""
    with open_audio(source) as opened:
        return opened.sound.channels


def resample(samples: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    """Convert (samples,) from `rate` to `new_rate` Hz, as float32, with no delay and no drift."""
    if not (rate > 0 and new_rate > 0):
        raise ValueError(f"sample rates must be positive, not {rate} and {new_rate}")
    signal = as_signal(samples)
    return signal if rate == new_rate else soxr.resample(signal, rate, new_rate)


def _sample_range(sound: soundfile.SoundFile, start: float, end: float | None, name: str) -> tuple[int, int]:
    length = sound.frames / sound.samplerate
    end = math.inf if end is None else end
    if not 0 <= start <= end:
        raise AudioError(f"{name}: cannot read from {start:g} s to {end:g} s; give 0 <= start <= end")
    if start > length:
        raise AudioError(f"{name}: cannot start at {start:g} s, as it lasts {length:g} s; check the times")
    return round(start * sound.samplerate), round(min(end, length) * sound.samplerate)


def _blocks(
    opened: Opened, rate: int, channel: int | None, start: float, end: float | None
) -> Iterator[np.ndarray]:
    sound, name, file_rate = opened.sound, opened.name, opened.sound.samplerate
    if not rate > 0:
        raise ValueError(f"sample rates must be positive, not {rate}")
    if channel is not None and not 0 <= channel < sound.channels:
        raise AudioError(f"{name}: there is no channel {channel}; it has {sound.channels}, counted from 0")
    first, last = _sample_range(sound, start, end, name)
    if file_rate < rate:
        _logger.warning(
            "%s: sampled at %d Hz where %d Hz is wanted; resampling cannot restore the sound above %d Hz",
            *(name, file_rate, rate, file_rate // 2),
        )
    resampler, count = None if file_rate == rate else soxr.ResampleStream(file_rate, rate, 1), 0
    problems: list[str] = []
    mixed = mix_down(_to_unit_scale(_decode(sound, first, last, channel), name), file_rate, problems)
    for block in check_level(mixed, file_rate, problems):
        count += len(block)
        yield np.clip(resampler.resample_chunk(as_signal(block)) if resampler else block, -1, 1)
    if resampler:
        yield np.clip(resampler.resample_chunk(np.empty(0, np.float32), last=True), -1, 1)
    if count < last - first or opened.damaged or _CUT_SHORT.search(sound.extra_info):
        _logger.warning("%s: the file is truncated or damaged; %.2f s could be read", name, count / file_rate)
    for problem in problems:  # once for a recording, however many segments it has
        _logger.warning("%s: %s", name, problem, extra={"once": (name, problem)})


def _decode(sound: soundfile.SoundFile, first: int, last: int, channel: int | None) -> Iterator[np.ndarray]:
    """Decode samples `first` to `last` as (samples, channels), stopping early where the file does."""
    begin = first if sound.seekable() else 0  # some telephone codecs decode only from the beginning
    for position in range(begin, last, _BLOCK_SAMPLES):
        wanted = min(_BLOCK_SAMPLES, last - position)
        block = _decode_block(sound, position, wanted)
        yield block[
            max(0, first - position) :, slice(None) if channel is None else slice(channel, channel + 1)
        ]
        if len(block) < wanted:
            break


def _decode_block(sound: soundfile.SoundFile, position: int, count: int) -> np.ndarray:
    block = np.full((count, sound.channels), np.nan, np.float32)
    try:
        if sound.seekable() and position != sound.tell():
            sound.seek(position)
        return sound.read(out=block)
    except soundfile.LibsndfileError:
        # A decoder that fails has still filled the block up to the damage.
        return block[~np.isnan(block[:, 0])]


def _to_unit_scale(blocks: Iterator[np.ndarray], name: str) -> Iterator[np.ndarray]:
    unit = 1.0
    for block in blocks:
        peak = np.abs(block).max(initial=0)
        if not np.isfinite(peak):
            raise AudioError(f"{name}: some samples are NaN or infinite; export it again from its source")
        if peak > _MAX_OVERSHOOT and unit == 1:
            _logger.warning("%s: float samples reach %g, not 1; taking them as 16-bit values", name, peak)
            unit = FULL_SCALE
        yield block if unit == 1 else block / unit
