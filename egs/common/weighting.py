"""Choosing the LM weight and the penalty, on a grid that moves until the choice is inside it."""

import logging
from collections.abc import Mapping, Sequence

import asr

log = logging.getLogger(__name__)

_STEPS = range(-3, 4)
_WEIGHT_RATIO, _PENALTY_STEP = 1.1, 0.5
_MOST_MOVES = 6


def choose_inside_grid(
    lattices: Sequence[asr.Decoded], references: Mapping[str, str], usual_weight: float
) -> tuple[asr.Weighting, bool]:
    """The best weighting, and whether it still lies at the edge of the last grid."""
    chosen = asr.Weighting(usual_weight, 0.0)
    for _ in range(_MOST_MOVES):
        weights = [round(chosen.lm_weight * _WEIGHT_RATIO**step, 1) for step in _STEPS]
        penalties = [chosen.penalty + _PENALTY_STEP * step for step in _STEPS]
        chosen = asr.choose_weighting(lattices, references, lm_weights=weights, penalties=penalties)
        if chosen.lm_weight in weights[1:-1] and chosen.penalty in penalties[1:-1]:
            return chosen, False
    log.warning(
        "The LM weight %g or the penalty %g is at the edge of its grid.", chosen.lm_weight, chosen.penalty
    )
    return chosen, True
