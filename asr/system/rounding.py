"""A system whose large arrays fit in half precision, which a model folder keeps in half the room."""

from dataclasses import replace
from typing import Any

import numpy as np

from asr.models.network import Network
from asr.models.tdnn import Tdnn
from asr.system.system import System


def at_half_precision(system: System) -> System:
    acoustics = system.acoustics
    if isinstance(acoustics, Network):
        acoustics = _rounded(acoustics, "first", "second", "third", "output")
    if isinstance(acoustics, Tdnn):
        acoustics = _rounded(acoustics, "patches", "bands", "first", "down", "up", "last", "scores", "logits")
    return replace(
        system,
        aligner=system.aligner and at_half_precision(system.aligner),
        gmm=_rounded(system.gmm, "means", "variances"),
        first_pass=system.first_pass and _rounded(system.first_pass, "means", "variances"),
        acoustics=acoustics,
    )


def _rounded(model: Any, *arrays: str) -> Any:
    return replace(
        model, **{name: getattr(model, name).astype(np.float16).astype(np.float32) for name in arrays}
    )
