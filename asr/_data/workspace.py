"""Where work runs, and where its results are kept."""

import operator
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache, reduce
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from asr._console import track
from asr._data.arrays import flatten, restore
from asr._data.digest import digest
from asr._errors import InputError
from asr._files import read_arrays, read_json, replacing, write_arrays, write_json

T = TypeVar("T")
R = TypeVar("R")

CACHE_VERSION = 1  # raise it when the same inputs and options come to give another result


@dataclass(frozen=True)
class Workspace:
    """Threads to work with, and a folder for the results of stages. Neither changes any result.

    Attributes:
        cache: a stopped run resumes from here. With None nothing is kept.
        jobs: threads; by default one for each core.
        quiet: show no progress bars.
    """

    cache: Path | str | None = None
    jobs: int | None = None
    quiet: bool = False
    _made: dict[Path, float] = field(default_factory=dict, init=False, repr=False, compare=False)
    _reused: dict[Path, float] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs must be at least 1, not {self.jobs}.")

    def map(self, function: Callable[[T], R], parts: Sequence[T], label: str = "") -> Iterator[R]:
        """Yield `function(part)` in order, computing a few ahead. A label shows a progress bar."""
        results = self._in_threads(function, parts)
        return iter(track(results, label, len(parts)) if label and not self.quiet else results)

    def sum(self, function: Callable[[T], R], parts: Sequence[T], label: str = "") -> R:
        """Add the results of `map` in order, so that rounding does not depend on the threads."""
        return reduce(operator.add, self.map(function, parts, label))

    def count(self, steps: int, label: str) -> Iterable[int]:
        """`range(steps)` with a progress bar."""
        return range(steps) if self.quiet else track(range(steps), label, steps)

    def cached(
        self,
        name: str,
        inputs: Any,
        make: Callable[[], T],
        save: Callable[[T, Path], None],
        load: Callable[[Path], T],
    ) -> T:
        """The result of `make`, which must depend on the content of `inputs` alone. `save` fills a folder."""
        folder = self.folder(name, inputs)
        if folder is not None and folder.is_dir() and folder.with_suffix(".json").is_file():
            self._reused.setdefault(folder, read_json(folder.with_suffix(".json"))["seconds"])
            return load(folder)
        started, spent = time.monotonic(), sum(self._made.values())
        with one_blas_thread():
            result = make()
        if folder is not None:
            within = sum(self._made.values()) - spent  # on other cached results, which count for themselves
            self._made[folder] = time.monotonic() - started - within
            write_json(folder.with_suffix(".json"), {"seconds": self._made[folder]})
            with replacing(folder) as draft:
                draft.mkdir()
                save(result, draft)
        return result

    def cached_json(self, name: str, inputs: Any, make: Callable[[], Any]) -> Any:
        """`cached`, for a result that JSON can hold."""
        file = "result.json"
        return self.cached(
            name,
            inputs,
            make,
            lambda value, at: write_json(at / file, value),
            lambda at: read_json(at / file),
        )

    def cached_arrays(self, name: str, inputs: Any, make: Callable[[], T], kind: type[T]) -> T:
        """`cached`, for a dataclass of arrays."""
        file = "result.npz"
        return self.cached(
            name,
            inputs,
            make,
            lambda value, at: write_arrays(at / file, flatten(value, name)),
            lambda at: restore(kind, read_arrays(at / file), name),
        )

    @property
    def seconds_saved(self) -> float:
        """How long earlier runs took to make the results that this one has found in the cache."""
        return sum(seconds for folder, seconds in self._reused.items() if folder not in self._made)

    def folder(self, name: str, inputs: Any) -> Path | None:
        """Where the result for these inputs belongs in the cache."""
        return None if self.cache is None else Path(self.cache) / f"{name}-{digest((CACHE_VERSION, inputs))}"

    def _in_threads(self, function: Callable[[T], R], parts: Sequence[T]) -> Iterator[R]:
        jobs = min(self.jobs or cores(), len(parts))
        with one_blas_thread():
            if jobs <= 1:
                yield from map(function, parts)
                return
            pool = ThreadPoolExecutor(jobs)
            running: deque[Future[R]] = deque()
            try:
                for part in parts:
                    running.append(pool.submit(function, part))
                    if len(running) > 2 * jobs:
                        yield running.popleft().result()
                while running:
                    yield running.popleft().result()
            finally:
                pool.shutdown(cancel_futures=True)


def one_blas_thread() -> AbstractContextManager[Any]:
    """Threads inside BLAS would fight ours, and make its rounding depend on the machine's cores."""
    return _controller().limit(limits=1)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
