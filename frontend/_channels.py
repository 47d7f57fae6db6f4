"""From several channels to one, and what in a recording's levels would cost a recogniser its words."""

from collections.abc import Iterable, Iterator

import numpy as np

from frontend._frames import FULL_SCALE

_CANCELLED = 0.5  # the share that is left of the power that unrelated channels would add up to
_FRAME = 0.05  # seconds
_DOMINANT = 8.0  # a channel has a frame to itself with this many times the power of any other
_ALONE_SHARE, _ALONE_FRAMES = 0.15, 6  # of a channel's energy, and at least this many, make it a source
_FAINT = 0.003  # a channel with less than this share of the loudest one's energy is only noise

_QUIET = 10 ** (-54 / 20)  # of full scale
_CLICK, _SHORTEST = 0.01, 0.5  # seconds: loud for less is not speech; a shorter stretch may be just a pause

_PICK = "--channel N, counted from 0 (in a manifest or in Python, `channel`)"


def mix_down(blocks: Iterable[np.ndarray], rate: int, problems: list[str]) -> Iterator[np.ndarray]:
    """The mean of each (samples, channels) block or, once the channels are seen to cancel, the loudest."""
    chosen, frame_energies = None, []
    for block in blocks:
        if block.shape[1] == 1 or not len(block):
            yield block[:, 0]
            continue
        if chosen is None:
            mean, channels = block.mean(axis=1), np.ascontiguousarray(block.T)
            power = channels.var(axis=1)
            if power.max() > FULL_SCALE**-2 and len(power) ** 2 * mean.var() < _CANCELLED * power.sum():
                chosen = int(power.argmax())
                problems.append(
                    f"its channels cancel each other when mixed, so channel {chosen} is used; "
                    f"to choose, give {_PICK}"
                )
            frame = max(1, round(_FRAME * rate))
            frames = channels[:, : len(block) // frame * frame].reshape(len(power), -1, frame)
            frame_energies.append(frames.var(axis=2))
        yield mean if chosen is None else block[:, chosen]
    if chosen is None and frame_energies and _count_sources(np.hstack(frame_energies)) > 1:
        problems.append(
            "its channels hold different sound, as with a speaker on each, and mixing them loses words "
            f"where both speak; take one at a time with {_PICK}"
        )


def _count_sources(energy: np.ndarray) -> int:
    """From (channels, frames), the channels that have much of their sound to themselves."""
    total = energy.sum(axis=1, keepdims=True)
    audible = total[:, 0] > _FAINT * total.max()
    if audible.sum() < 2:
        return int(audible.sum())
    share = energy[audible] / total[audible]  # so that the channels' gains do not matter
    alone = share > _DOMINANT * np.sort(share, axis=0)[-2]
    return int(((alone.sum(axis=1) >= _ALONE_FRAMES) & ((share * alone).sum(axis=1) > _ALONE_SHARE)).sum())


def check_level(blocks: Iterable[np.ndarray], rate: int, problems: list[str]) -> Iterator[np.ndarray]:
    """Pass (samples,) blocks on, and note if all of them are very quiet without being digital silence."""
    samples, loud, audible = 0, 0, False
    for block in blocks:
        if loud < _CLICK * rate and len(block):
            loud += int(np.count_nonzero(np.abs(block - block.mean()) > _QUIET))
            audible |= bool(block.max() > block.min())
        samples += len(block)
        yield block
    if audible and loud < _CLICK * rate and samples > _SHORTEST * rate:
        problems.append(
            f"its level is very low, under {20 * np.log10(_QUIET):.0f} dB of full scale, and speech may be "
            "taken for silence; amplify it, as with `sox --norm`, or record with more gain"
        )
