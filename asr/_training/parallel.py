"""Training on distorted speech with the alignments of its clean original."""

from dataclasses import replace

import numpy as np

from asr._data.dataset import Dataset, Labels
from asr._data.digest import digest
from asr._errors import InputError
from asr._model.system import System
from asr._training.trainer import Trainer


def with_alignments(copy: Dataset, original: Dataset, system: System) -> Dataset:
    """An augmented dataset on which every stage uses the system's alignments of the original.

    Loud noise leaves too little to align by. An utterance that is no copy is its own original.
    """
    found = {
        item.id: (item, (part.pdf[span], part.starts_word[span], float(cost)))
        for part in Trainer.aligned(original, system).alignments
        for (item, span), cost in zip(part.data.spans(), part.graph_cost, strict=True)
    }
    paths = {}
    for item in copy:
        source, path = found.get(item.id.rpartition("@")[0] or item.id, (None, None))
        if source is None or path is None:
            raise InputError(
                f"{item.id} is not a copy of an utterance of the original. Make it with augment."
            )
        # Noise fills digital silence, which the original leaves out. Those frames get the label before them.
        own, theirs = copy.position[item.begin : item.end], original.position[source.begin : source.end]
        nearest = np.maximum(np.searchsorted(theirs, own, "right") - 1, 0)
        paths[item.id] = path[0][nearest], path[1][nearest], path[2]
    return replace(copy, labels=Labels(system.hmms, paths, digest((original, system))))
