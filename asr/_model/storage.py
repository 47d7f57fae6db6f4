"""A system as JSON and arrays. docs/formats.md describes the files."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from asr._data.pipeline import Pipeline
from asr._files import read_arrays, read_json, write_arrays, write_json, write_text
from asr._gmm.model import Gmm
from asr._hmm.dictionary import Dictionary
from asr._hmm.hmms import LEAF, MAX_STATES, NODE, HmmSet
from asr._model.system import System
from asr._transforms.mllr import MeanTransforms
from decoder._arrays import within
from frontend import FeatureOptions

_PARTS = ("pipeline", "hmms", "gmm", "first_pass", "speakers")


def save_system(system: System, folder: Path) -> None:
    pipeline = system.pipeline
    settings = {
        "features": asdict(pipeline.options),
        "normalise_variance": pipeline.normalise_variance,
        "context": pipeline.context,
        "phones": system.hmms.phones,
    }
    arrays = {
        f"{name}.{field.name}": value
        for name in _PARTS
        if (part := getattr(system, name)) is not None
        for field in fields(part)
        if isinstance(value := getattr(part, field.name), np.ndarray)
    }
    write_json(folder / "system.json", settings, indent=2)
    write_arrays(folder / "system.npz", arrays)
    write_text(folder / "lexicon.json", system.dictionary.json)


def load_system(folder: Path) -> System:
    settings = read_json(folder / "system.json")
    parts: dict[str, dict[str, Any]] = {}
    for key, array in read_arrays(folder / "system.npz").items():
        name, _, field = key.partition(".")
        parts.setdefault(name, {})[field] = array
    options = FeatureOptions(**settings["features"])
    system = System(
        Pipeline(options, settings["normalise_variance"], settings["context"], **parts["pipeline"]),
        Dictionary.from_json((folder / "lexicon.json").read_text(encoding="utf-8")),
        HmmSet(tuple(settings["phones"]), **parts["hmms"]),
        Gmm(**parts["gmm"]),
        Gmm(**parts["first_pass"]) if "first_pass" in parts else None,
        MeanTransforms(**parts["speakers"]) if "speakers" in parts else None,
    )
    _check(system)
    return system


def _check(system: System) -> None:
    """Kernels trust these shapes and indices."""
    pipeline, hmms = system.pipeline, system.hmms
    if pipeline.projection.shape[1] != (2 * pipeline.context + 1) * pipeline.options.dim:
        raise ValueError("the projection does not fit the features")
    asking = np.flatnonzero(hmms.nodes["column"] != LEAF)
    if not (
        hmms.nodes.dtype == NODE
        and hmms.roots.shape == (len(hmms.phones), MAX_STATES)
        and within(hmms.roots, -1, len(hmms.nodes))
        and within(hmms.nodes["pdf"], 0, hmms.size)
        and within(hmms.nodes["question"][asking], 0, len(hmms.questions))
        and all(within(hmms.nodes[side][asking] - asking, 1, len(hmms.nodes)) for side in ("yes", "no"))
        and ((hmms.loop_probability > 0) & (hmms.loop_probability < 1)).all()
    ):
        raise ValueError("the decision tree is broken")
    for gmm in filter(None, (system.gmm, system.first_pass)):
        if not (
            np.array_equal(gmm.offsets, system.gmm.offsets)
            and (gmm.pdfs, gmm.offsets[0], gmm.offsets[-1]) == (hmms.size, 0, gmm.size)
            and within(np.diff(gmm.offsets), 1, gmm.size + 1)
            and gmm.means.shape == gmm.variances.shape == (gmm.size, pipeline.dim)
            and np.isfinite(gmm.means).all()
            and (gmm.variances > 0).all()
            and (gmm.weights > 0).all()
        ):
            raise ValueError("the Gaussians do not fit the tree and the features")
        if gmm.transforms is not None:
            _check_classes(system, gmm.pdf_class, gmm.transforms.shape)
    if system.speakers:
        _check_classes(system, system.speakers.pdf_class, system.speakers.matrices.shape[1:])


def _check_classes(system: System, pdf_class: np.ndarray | None, shape: tuple[int, ...]) -> None:
    dim = system.pipeline.dim
    if (
        pdf_class is None
        or len(pdf_class) != system.hmms.size
        or shape[1:] != (dim, dim + 1)
        or not within(pdf_class, 0, shape[0])
    ):
        raise ValueError("the transforms do not fit the tree and the features")
