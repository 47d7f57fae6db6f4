"""The training lattices of a whole dataset, which stay on disk."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from asr.discriminative.criteria import Contest
from asr.features.dataset import Dataset
from asr.runtime.store import Shelf
from decoder import Lattice, Symbols


class Contests(Mapping[str, Contest]):
    """By utterance, from a shelf that has `to_arrays` of each shard's."""

    def __init__(self, data: Dataset, symbols: Symbols, shelf: Shelf) -> None:
        self._data, self._symbols, self._shelf = data, symbols, shelf

    @property
    def reader(self) -> Callable[[Dataset], dict[str, Contest]]:
        """From a shard to its contests. It can be sent to a worker, since it does not hold the dataset."""
        return partial(_of_shard, self._symbols, self._shelf)

    def __getitem__(self, name: str) -> Contest:
        shard, number = self._places[name]
        return _contest(self._symbols, self._shelf.read(shard), number)

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    @cached_property
    def _places(self) -> dict[str, tuple[str, int]]:
        return {
            name: (shard.name, number)
            for shard in self._data.shards
            for number, name in enumerate(self._shelf.read(shard.name)["ids"].tolist())
        }


def to_arrays(contests: Mapping[str, Contest]) -> dict[str, np.ndarray]:
    """Each kind of array joined over the utterances. Those of utterance i end at `ends[i + 1]`."""
    parts = [one.lattice.to_arrays() | {"reference": one.reference} for one in contests.values()]
    joined = {name: np.concatenate([part[name] for part in parts]) for name in (parts[0] if parts else ())}
    sizes = [[0] * len(joined), *(list(map(len, part.values())) for part in parts)]
    return joined | {"ends": np.cumsum(sizes, axis=0), "ids": np.array(list(contests), str)}


def _of_shard(symbols: Symbols, shelf: Shelf, shard: Dataset) -> dict[str, Contest]:
    arrays = shelf.read(shard.name)
    return {name: _contest(symbols, arrays, number) for number, name in enumerate(arrays["ids"].tolist())}


def _contest(symbols: Symbols, arrays: dict[str, np.ndarray], number: int) -> Contest:
    spans = map(slice, *arrays["ends"][number : number + 2].tolist())
    own = {name: arrays[name][span].copy() for name, span in zip(arrays, spans, strict=False)}
    return Contest(Lattice.from_arrays(own, symbols, trusted=True), own["reference"])
