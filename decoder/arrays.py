"""Idioms for flat arrays, and the compiler settings of every kernel."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

_REORDERING = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: F) -> F:
    """Compile on first use, keep the machine code on disk, and release the GIL while it runs."""
    return numba.njit(nogil=True, cache=True, error_model="numpy")(function)  # type: ignore[return-value]


def vectorised(function: F) -> F:
    """A kernel that may reorder sums and fuse products, as SIMD instructions need."""
    return numba.njit(nogil=True, cache=True, error_model="numpy", fastmath=_REORDERING)(function)  # type: ignore[return-value]


def inlined(function: F) -> F:
    """A step of an inner loop, compiled into each kernel that calls it. It may not make or return arrays.

    Numba would otherwise count references to its arguments, by atomic instructions that threads contend for.
    """
    return numba.njit(forceinline=True, _nrt=False, error_model="numpy", fastmath=_REORDERING)(function)  # type: ignore


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    """In a kernel, `prefetch(array, index)` asks the cache for that element. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], signature.args[1], numba.intp)
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(
            function, [builder.bitcast(builder.gep(data, [offset]), pointer), *map(number, (0, 3, 1))]
        )

    return numba.void(array, index), generate


prefetch: Any = intrinsic(_prefetch)


def offsets_of(counts: np.ndarray) -> np.ndarray:
    """Where consecutive groups of these sizes begin, and where the last one ends."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def group_offsets(sorted_keys: np.ndarray, groups: int) -> np.ndarray:
    """Offsets such that key k occupies `offsets[k]:offsets[k + 1]`."""
    return offsets_of(np.bincount(sorted_keys, minlength=groups))


def members(keys: np.ndarray, groups: int) -> list[np.ndarray]:
    """For each key in `range(groups)`, the places that have it."""
    order = np.argsort(keys.astype(np.min_scalar_type(groups)), kind="stable")
    return np.split(order, group_offsets(keys, groups)[1:-1])


def ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`range(start, start + count)` for each pair, joined."""
    offsets = offsets_of(counts)
    return np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])


def grouped_product(rows: np.ndarray, offsets: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """`rows[offsets[g]:offsets[g + 1]] @ matrices[g]` for each group g, joined."""
    result, edges = np.empty((len(rows), matrices.shape[2]), rows.dtype), offsets.tolist()
    for g in np.flatnonzero(np.diff(offsets)).tolist():
        np.dot(rows[edges[g] : edges[g + 1]], matrices[g], out=result[edges[g] : edges[g + 1]])
    return result


def within(values: np.ndarray, low: int, high: int) -> bool:
    """Whether all values are integers in `range(low, high)`."""
    return values.dtype.kind in "iu" and (
        not values.size or bool(low <= values.min() and values.max() < high)
    )


def moderate(values: np.ndarray, limit: float = 1e9) -> bool:
    """Whether all values are floats that can be added up without overflow, and so are not NaN either."""
    return values.dtype in (np.float32, np.float64) and bool(np.abs(values).max(initial=0) < limit)


def are_vectors(*kinds: tuple[np.ndarray, Any]) -> bool:
    """Whether each array has one dimension and its type, which is what kernels are compiled for."""
    return all(array.ndim == 1 and array.dtype == kind for array, kind in kinds)


@kernel
def stir(digest: int, value: int) -> int:
    """Mix a value into a 64-bit digest (the finaliser of SplitMix64)."""
    x = np.uint64(digest) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(value)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(x ^ (x >> np.uint64(31))))


@kernel
def wide(value: int) -> int:
    """As 64 bits. The tuples in one of a kernel's lists must agree in their types."""
    return int(np.int64(value))
