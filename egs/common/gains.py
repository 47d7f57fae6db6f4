"""From two systems' errors to a gain, its interval, and a verdict on a paper's claim."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

Verdict = Literal["reproduced", "contradicted", "smaller than claimed", "undecided"]
Interval = tuple[float, float]

LEAST_SPEAKERS = 5  # resampling fewer says nothing of the next speaker
_RESAMPLES = 10_000


def relative_gain(before: float, after: float) -> float | None:
    """The share of errors saved, in per cent. None if there were none to save."""
    return 100 * (before - after) / before if before else None


def gain_interval(before: Mapping[str, int], after: Mapping[str, int]) -> Interval | None:
    """The 95% percentile bootstrap interval of the gain, from both systems' errors by speaker."""
    if len(before) < LEAST_SPEAKERS:
        return None
    errors = np.array([(before[speaker], after[speaker]) for speaker in sorted(before)])
    draws = np.random.default_rng(0).multinomial(len(errors), [1 / len(errors)] * len(errors), _RESAMPLES)
    old, new = (draws @ errors).T
    low, high = np.percentile(100 * (old - new) / np.maximum(old, 1), [2.5, 97.5])
    return float(low), float(high)


def verdict(interval: Sequence[float] | None, claimed: float | None) -> Verdict:
    """What an interval says of a claim that the gain is `claimed` per cent, or just above 0."""
    if interval is None:
        return "undecided"
    low, high = interval
    if low > 0:
        return "reproduced"
    if high < 0:
        return "contradicted"
    return "smaller than claimed" if claimed is not None and high < claimed else "undecided"
