"""Nested dataclasses of arrays, as flat mappings with names such as `gmm.means`."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any, get_args, get_type_hints

import numpy as np

from asr.runtime.digest import vars_of
from decoder.arrays import moderate


def flatten(value: Any, name: str) -> dict[str, np.ndarray]:
    """The arrays and numbers in `value`, under this name. None has none."""
    if not is_dataclass(value):
        return {} if value is None else {name: np.asarray(value)}
    parts = (flatten(part, f"{name}.{field}") for field, part in vars_of(value).items())
    return {key: array for part in parts for key, array in part.items()}


def restore(kind: Any, arrays: Mapping[str, np.ndarray], name: str) -> Any:
    """The inverse of `flatten`, for a value of this type. Of a union, the names tell which member it is."""
    members = get_args(kind) or (kind,)
    if name in arrays and not any(map(is_dataclass, members)):
        if arrays[name].dtype.kind not in "iU" and not moderate(arrays[name], 1e18):
            raise ValueError(f"{name} does not hold ordinary numbers")
        return members[0](arrays[name]) if members[0] in (int, float) else arrays[name]
    fields: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for key, array in arrays.items():
        if key.startswith(f"{name}."):
            fields[key[len(name) + 1 :].partition(".")[0]][key] = array
    if not fields and type(None) in members:
        return None
    for member in members:
        if isinstance(member, type) and is_dataclass(member):
            hints = get_type_hints(member)
            if fields.keys() <= hints.keys():
                return member(
                    **{field: restore(hints[field], own, f"{name}.{field}") for field, own in fields.items()}
                )
    raise ValueError(f"{name} is missing, or has unknown parts")
