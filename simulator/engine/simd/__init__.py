"""Vector code, written as plain Python and compiled for the circuit at hand.

A *stage* is a function of `values.Value` objects. It runs once, and what it does to them is recorded as
LLVM instructions, each on 16 numbers. Python's own loops and branches thus unroll, so that the code for a
cell is straight-line and stays in registers. `stages.bind` compiles a stage, and Numba kernels call it.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

LANES = 16


def aligned(values: Any, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Copy values into an array whose vectors do not straddle cache lines."""
    values = np.asarray(values, dtype)
    raw = np.empty(values.nbytes + 64, np.uint8)
    start = -raw.ctypes.data % 64
    copy = raw[start : start + values.nbytes].view(dtype).reshape(values.shape)
    copy[...] = values
    return copy


def rows_of(values: Any, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Copy values into an array that a stage reads as vectors."""
    return aligned(values, dtype).reshape(-1, LANES)
