"""Which buses hang together."""

import numpy as np
from numpy.typing import NDArray

from engine.execution.kernels import kernel


@kernel(allocates=False)
def label_islands(
    from_bus: NDArray[np.int64], to_bus: NDArray[np.int64], branch_on: NDArray[np.bool_], island: NDArray[np.int64]
) -> int:
    """Fill `island` with each bus's island, numbered from 0 in order of their first buses, and return the count."""
    # Union-find in which a bus always points to a lower one, so that one forward pass turns pointers into labels.
    for bus in range(len(island)):
        island[bus] = bus
    for branch in range(len(from_bus)):
        if branch_on[branch]:
            high, low = from_bus[branch], to_bus[branch]
            while high != low:
                if high < low:
                    high, low = low, high
                parent = island[high]
                if low < parent:
                    island[high] = low
                high = low if parent == high else parent
    count = 0
    for bus in range(len(island)):
        if island[bus] == bus:
            island[bus] = count
            count += 1
        else:
            island[bus] = island[island[bus]]
    return count
