"""Eight Gaussians at a time, one in each SIMD lane.

A mixture is too small for a matrix product, and a dot product for each Gaussian spends most of its time
adding up its lanes. The compiler does not find the transposed form by itself, so it is given here.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from decoder.arrays import offsets_of, ranges

LANES = 8
_UNUSED = -1e30  # the constant of a lane without a Gaussian


def to_blocks(
    offsets: np.ndarray, constants: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where each mixture's blocks begin, and the (blocks, 1 + powers, LANES) constants and slopes."""
    sizes = np.diff(offsets)
    first = offsets_of(-(-sizes // LANES))
    blocks = np.zeros((first[-1], 1 + slopes.shape[1], LANES), np.float32)
    block, lane = np.divmod(ranges(LANES * first[:-1], sizes), LANES)
    blocks[:, 0] = _UNUSED
    blocks[block, 0, lane], blocks[block, 1:, lane] = constants, slopes
    return first, blocks


def _block_densities(context: Any, blocks: Any, block: Any, powers: Any, out: Any, at: Any) -> Any:
    """In a kernel, `out[at:at + LANES] = blocks[block, 0] + powers @ blocks[block, 1:]`.

    All arrays are contiguous float32, and there is an even number of powers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        blocks, powers, out = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2, 3)
        )
        block, at = (context.cast(builder, arguments[i], signature.args[i], numba.intp) for i in (1, 4))
        vector, number = ir.VectorType(ir.FloatType(), LANES), block.type
        first = builder.mul(block, builder.add(powers.nitems, number(1)))
        rows = builder.gep(builder.bitcast(blocks.data, vector.as_pointer()), [first])
        sums = [
            cgutils.alloca_once_value(builder, start) for start in (builder.load(rows, align=4), vector(None))
        ]
        half, lane_0 = builder.udiv(powers.nitems, number(2)), ir.VectorType(ir.IntType(32), LANES)(None)
        with cgutils.for_range(builder, half) as loop:
            for total, d in zip(sums, (loop.index, builder.add(loop.index, half)), strict=True):
                power = builder.insert_element(
                    vector(None), builder.load(builder.gep(powers.data, [d])), number(0)
                )
                slopes = builder.load(builder.gep(rows, [builder.add(d, number(1))]), align=4)
                term = builder.fmul(slopes, builder.shuffle_vector(power, power, lane_0), flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        target = builder.bitcast(builder.gep(out.data, [at]), vector.as_pointer())
        builder.store(builder.fadd(*map(builder.load, sums)), target, align=4)

    return numba.void(blocks, block, powers, out, at), generate


block_densities: Any = intrinsic(_block_densities)
