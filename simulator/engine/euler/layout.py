"""Which gate and run each lane of each vector holds.

A block is the gates that one vector computes. In the narrow layout it is up to 16 gates of one cell
and one run; in the wide layout, one gate in 16 runs. A table of the layout has a row of 16 values
per block in the first case and one value in the second, and the same stages compile for either.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sparse
from numpy.typing import DTypeLike, NDArray

from simulator.circuit.model import Model
from simulator.engine.simd import LANES, aligned, rows_of

_GATHER_PENALTY = 1.6
"""What a narrow block costs over a wide one, which needs no gathers."""


@dataclass(frozen=True, eq=False)
class Layout:
    """`blocks` holds node numbers, padded with −1. `address` is each terminal's place in ``blocks.ravel()``.

    Inputs and rails have the addresses after the blocks.
    """

    blocks: NDArray[np.int64]
    address: NDArray[np.int64]

    @property
    def wide(self) -> bool:
        """Whether the lanes are runs."""
        return self.blocks.shape[1] == 1

    @property
    def runs(self) -> int:
        """The number of runs in a full batch."""
        return LANES if self.wide else 1

    @property
    def room(self) -> int:
        """The number of slots in a batch's array of voltages."""
        return -(-(int(self.address.max()) + 1) * self.runs // LANES) * LANES

    def slots(self, addresses: NDArray[np.int64], runs: int) -> NDArray[np.int64]:
        """Return ``[run, k]``: where the first `runs` runs keep what has these addresses."""
        return addresses * self.runs + np.arange(runs)[:, None]

    def table(self, rows: NDArray[Any], dtype: DTypeLike = np.float32) -> NDArray[Any]:
        """Shape values so that a stage reads one row for each block."""
        return aligned(rows.reshape(-1), dtype) if self.wide else rows_of(rows, dtype)

    def node_table(self, values: NDArray[np.float64]) -> NDArray[np.float32]:
        """Arrange one value per node, with 0 in the padding."""
        return self.table(np.append(values, 0.0)[self.blocks])

    def gather_table(
        self, matrix: sparse.csr_array, address: NDArray[np.int64]
    ) -> tuple[NDArray[np.int32], NDArray[np.uint32], NDArray[np.float32]]:
        """Arrange a matrix with a row per node, whose columns are at `address`, for products with vectors.

        Return each block's first row, and the rows of addresses and of weights.
        """
        degree, width = np.diff(matrix.indptr), self.blocks.shape[1]
        first = np.append(0, np.cumsum(np.append(degree, 0)[self.blocks].max(axis=1)))
        node = np.repeat(np.arange(len(degree)), degree)
        block, lane = np.divmod(self.address[node], width)
        position = (first[block] + np.arange(matrix.nnz) - matrix.indptr[node]) * width + lane
        addresses, weights = np.zeros((2, first[-1] * width))
        addresses[position], weights[position] = address[matrix.indices], matrix.data
        return first.astype(np.int32), self.table(addresses, np.uint32), self.table(weights)

    def spread(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """Return an array of slots with values for the first terminals. Their rows repeat over the runs."""
        slots, count = np.zeros(self.room), values.shape[-1]
        slots[self.slots(self.address[:count], self.runs)] = np.resize(values, (self.runs, count))
        return aligned(slots)


def choose_layout(model: Model, runs: int) -> Layout:
    """Take the cheaper layout for this many runs. Threads have no say, so that a seed fixes the result."""
    narrow = int((-(-np.bincount(model.branches.cell) // LANES)).sum())
    return build_layout(
        model, wide=-(-runs // LANES) * model.size < runs * narrow * _GATHER_PENALTY and runs > 1
    )


def build_layout(model: Model, wide: bool) -> Layout:
    """Sort gates by cell, and then by their number of neighbours, so that a block's lanes do equal work."""
    width = 1 if wide else LANES
    order = np.argsort(-np.diff(model.capacitance.coupling.indptr), kind="stable")
    groups = [order[model.branches.cell[order] == cell] for cell in range(len(model.cells))]
    flat = np.concatenate([np.pad(nodes, (0, -len(nodes) % width), constant_values=-1) for nodes in groups])
    address = np.arange(len(model.names)) + len(flat) - model.size
    address[flat[flat >= 0]] = np.flatnonzero(flat >= 0)
    return Layout(flat.reshape(-1, width), address)
