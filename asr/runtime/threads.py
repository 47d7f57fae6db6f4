"""Work in threads, with results in order and one thread inside BLAS."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_lock = threading.RLock()
_limits: list[Any] = []  # the same limit, once for each block that is running


def in_threads(function: Callable[[T], R], parts: Sequence[T], jobs: int | None) -> Iterator[R]:
    jobs = min(jobs or cores(), len(parts))
    with one_blas_thread():
        if jobs <= 1:
            yield from map(function, parts)
            return
        pool = ThreadPoolExecutor(jobs)
        try:
            for future in in_order(lambda part: pool.submit(function, part), parts, 2 * jobs):
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)


def in_order(submit: Callable[[T], R], parts: Iterable[T], ahead: int) -> Iterator[R]:
    """Each part's future, with no more than `ahead` others submitted, which bounds the results held."""
    running: deque[R] = deque()
    for part in parts:
        running.append(submit(part))
        if len(running) > ahead:
            yield running.popleft()
    while running:
        yield running.popleft()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads inside BLAS would fight ours, and make its rounding depend on the machine's cores."""
    with _lock:
        _limits.append(_limits[0] if _limits else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            last = _limits.pop()
            if not _limits:
                last.restore_original_limits()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
