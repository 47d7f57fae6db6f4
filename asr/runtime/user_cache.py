"""The user's cache, for what is slow to make from a model and is the same every time."""

import logging
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from asr.runtime.files import DAMAGE, read_arrays, replacing, write_arrays
from asr.runtime.workspace import Workspace

log = logging.getLogger(__name__)

T = TypeVar("T")


def user_cache() -> Path:
    """The folder for what Latticework downloads or compiles once for a user."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "latticework"


def kept(
    name: str, inputs: Any, make: Callable[[], T], restore: Callable[[Mapping[str, np.ndarray]], T]
) -> T:
    """The result of `make`, which has `to_arrays`. A damaged or unwritable cache costs only time."""
    path = Path(f"{Workspace(user_cache()).folder(name, inputs)}.npz")
    with suppress(OSError, *DAMAGE):
        return restore(read_arrays(path))
    result: Any = make()
    try:
        with replacing(path) as draft:
            write_arrays(draft, result.to_arrays())
    except OSError as error:
        log.warning("%s cannot keep the %s (%s). Set XDG_CACHE_HOME.", path.parent, name, error.strerror)
    return result
