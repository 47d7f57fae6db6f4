"""Training on distorted speech with the alignments of its clean original."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from asr.features.dataset import LABEL, Dataset, Labels
from asr.runtime.digest import digest
from asr.runtime.errors import InputError
from asr.system.system import System
from asr.training.trainer import Trainer


def with_alignments(copy: Dataset, original: Dataset, system: System) -> Dataset:
    """An augmented dataset on which every stage uses the system's alignments of the original.

    Loud noise leaves too little to align by. An utterance that is no copy is its own original.
    """
    system = system.for_alignment
    alignments = Trainer.aligned(original, system).alignments
    pdf, starts_word, costs = map(alignments.joined, ("pdf", "starts_word", "graph_cost"))
    originals = {
        item.id: (item, span, cost) for (item, span), cost in zip(original.spans(), costs, strict=True)
    }
    rows = copy.workspace.zeros(len(copy.position), LABEL)
    for item in copy:
        if not (name := origin_in(originals, item.id)):
            raise InputError(
                f"{item.id} is not a copy of an utterance of the original. Make it with augment."
            )
        source, span, cost = originals[name]
        # Noise fills digital silence, which the original leaves out. Those frames get the label before them.
        copy_position, source_position = (
            copy.position[item.begin : item.end],
            original.position[source.begin : source.end],
        )
        nearest = span.start + np.maximum(np.searchsorted(source_position, copy_position, "right") - 1, 0)
        labels = rows[item.begin : item.end]
        labels["pdf"], labels["starts_word"], labels["utterance_cost"] = (
            pdf[nearest],
            starts_word[nearest],
            cost,
        )
    return replace(copy, labels=Labels(system.hmms, rows, digest((original, system))))


def origin_in(names: Container[str], name: str) -> str | None:
    """The id itself, or the id without one of its marks: `a@room@0.9` is a copy of `a@0.9`."""
    parts = name.split("@")
    origins = [name, *("@".join(parts[:i] + parts[i + 1 :]) for i in range(1, len(parts)))]
    return next((origin for origin in origins if origin in names), None)
