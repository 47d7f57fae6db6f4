"""Choosing the LM weight and the penalty, on a grid that grows until the choice is inside it."""

import logging
from collections.abc import Mapping, Sequence

import asr

log = logging.getLogger(__name__)

_WEIGHT_RATIO, _PENALTY_STEP = 1.1, 0.5
_GROWTH, _MOST_GRIDS = 3, 4  # steps that an edge moves by


def choose_inside_grid(
    lattices: Sequence[asr.Decoded], references: Mapping[str, str], usual_weight: float
) -> tuple[asr.Weighting, bool]:
    """The best weighting, and whether it still lies at the edge of the last grid."""
    lighter = heavier = lower = higher = _GROWTH  # steps to each edge
    for _ in range(_MOST_GRIDS):
        weights = [round(usual_weight * _WEIGHT_RATIO**step, 1) for step in range(-lighter, heavier + 1)]
        penalties = [_PENALTY_STEP * step for step in range(-lower, higher + 1)]
        chosen = asr.choose_weighting(lattices, references, lm_weights=weights, penalties=penalties)
        if chosen.lm_weight in weights[1:-1] and chosen.penalty in penalties[1:-1]:
            return chosen, False
        lighter += _GROWTH * (chosen.lm_weight == weights[0])
        heavier += _GROWTH * (chosen.lm_weight == weights[-1])
        lower += _GROWTH * (chosen.penalty == penalties[0])
        higher += _GROWTH * (chosen.penalty == penalties[-1])
    log.warning(
        "The LM weight %g or the penalty %g is at the edge of its grid.", chosen.lm_weight, chosen.penalty
    )
    return chosen, True
