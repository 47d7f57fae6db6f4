"""A system as JSON and arrays. docs/formats.md describes the files."""

from dataclasses import asdict
from pathlib import Path
from typing import get_type_hints

import numpy as np

from asr.features.pipeline import Pipeline
from asr.features.vtln import Vtln
from asr.models.hmm.dictionary import Dictionary
from asr.models.hmm.hmms import LEAF, MAX_STATES, NODE, RIGHT, HmmSet
from asr.runtime.files import read_arrays, read_json, write_arrays, write_json, write_text
from asr.runtime.stored import flatten, restore
from asr.system.system import System
from decoder.arrays import are_vectors, within
from decoder.phones import POSITIONS
from frontend import FeatureOptions
from lm._trie import halved

_PARTS = ("gmm", "first_pass", "speakers", "prior", "acoustics", "blend")
_TREE = ("roots", "nodes", "questions", "loop_probability")


def save_system(system: System, folder: Path) -> None:
    pipeline = system.pipeline
    settings = {
        "features": asdict(pipeline.options),
        "normalise_variance": pipeline.normalise_variance,
        "context": pipeline.context,
        "phones": system.hmms.phones,
    }
    arrays = {"pipeline.projection": pipeline.projection} | flatten(pipeline.vtln, "pipeline.vtln")
    arrays |= flatten(pipeline.bias, "pipeline.bias")
    arrays |= {f"hmms.{name}": getattr(system.hmms, name) for name in _TREE}
    for name in _PARTS:
        arrays |= flatten(getattr(system, name), name)
    write_json(folder / "system.json", settings, indent=2)
    write_arrays(folder / "system.npz", {name: halved(array) for name, array in arrays.items()})
    write_text(folder / "lexicon.json", system.dictionary.json)


def load_system(folder: Path, *, trusted: bool = False) -> System:
    settings = read_json(folder / "system.json")
    arrays, kinds = read_arrays(folder / "system.npz"), get_type_hints(System)
    arrays |= {name: half.astype(np.float32) for name, half in arrays.items() if half.dtype == np.float16}
    pipeline = Pipeline(
        FeatureOptions(**settings["features"]),
        settings["normalise_variance"],
        settings["context"],
        restore(np.ndarray, arrays, "pipeline.projection"),
        restore(Vtln | None, arrays, "pipeline.vtln"),
        restore(np.ndarray | None, arrays, "pipeline.bias"),
    )
    system = System(
        pipeline,
        Dictionary.from_json((folder / "lexicon.json").read_text(encoding="utf-8"), trusted=trusted),
        HmmSet(tuple(settings["phones"]), *(arrays[f"hmms.{name}"] for name in _TREE)),
        **{name: restore(kinds[name], arrays, name) for name in _PARTS},
    )
    _check(system)
    return system


def _check(system: System) -> None:
    """Kernels trust these shapes and indices."""
    pipeline, hmms = system.pipeline, system.hmms
    if not (
        type(pipeline.context) is int
        and pipeline.projection.shape[1:] == ((2 * pipeline.context + 1) * pipeline.options.dim,)
        and (pipeline.bias is None or pipeline.bias.shape == (pipeline.dim,))
    ):
        raise ValueError("the projection does not fit the features")
    if pipeline.vtln and not pipeline.vtln.mixture.fits(2 * pipeline.options.dim):
        raise ValueError("the mixture that chooses warps does not fit the features")
    asking = np.flatnonzero(hmms.nodes["column"] != LEAF)
    if not (
        are_vectors((hmms.nodes, NODE), (hmms.loop_probability, float))
        and all(isinstance(phone, str) for phone in hmms.phones)
        and (hmms.questions.dtype, hmms.questions.shape[1:]) == (bool, (max(len(hmms.phones), POSITIONS),))
        and within(hmms.nodes["column"], LEAF, RIGHT + 1)
        and all(within(hmms.nodes[side][asking], 0, len(hmms.nodes)) for side in ("yes", "no"))
        and hmms.roots.shape == (len(hmms.phones), MAX_STATES)
        and within(hmms.roots, -1, len(hmms.nodes))
        and within(hmms.nodes["pdf"], 0, hmms.size)
        and within(hmms.nodes["question"][asking], 0, len(hmms.questions))
        and all(within(hmms.nodes[side][asking] - asking, 1, len(hmms.nodes)) for side in ("yes", "no"))
        and ((hmms.loop_probability > 0) & (hmms.loop_probability < 1)).all()
    ):
        raise ValueError("the decision tree is broken")
    for name in ("gmm", "first_pass", "prior", "acoustics"):
        if (part := getattr(system, name)) and not part.fits(hmms.size, pipeline.dim):
            raise ValueError(f"its {name} does not fit the tree and the features")
    if not 0 <= (system.blend or 0) <= 1:
        raise ValueError("its blend is not from 0 to 1")
    if not np.array_equal(system.unadapted.offsets, system.gmm.offsets):
        raise ValueError("the first pass has other Gaussians than the model")
    if system.speakers and not system.speakers.fits(system.gmm):
        raise ValueError("the speakers' transforms do not fit the Gaussians")
