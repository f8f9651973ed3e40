"""Gives each distinct state a number, so that a repeated one is solved once."""

import numpy as np
from numpy.typing import NDArray

from engine.execution.kernels import kernel

WORD_BYTES = 8
"""Rows are compared a word at a time, so their length in bytes is a multiple of this."""


class StateTable:
    """Numbers states from 0 in the order in which it first sees them."""

    def __init__(self, capacity: int, like: NDArray) -> None:
        self.capacity, self.count = capacity, 0
        self.states = np.empty((capacity, like.shape[1]), like.dtype)
        self._buckets = np.zeros(2 << capacity.bit_length(), np.int32)

    def number(self, states: NDArray) -> NDArray[np.int64]:
        if self.count + len(states) > self.capacity:
            raise ValueError("the table may not have room for these states")
        numbers = np.empty(len(states), np.int64)
        words = np.ascontiguousarray(states).view(np.uint64)
        self.count = _number(words, self.states.view(np.uint64), self._buckets, self.count, numbers)
        return numbers

    def clear(self) -> None:
        self.count = 0
        self._buckets.fill(0)


def distinct_states(states: NDArray) -> tuple[NDArray, NDArray[np.int64]]:
    """Each state once, and the place among those of every row."""
    table = StateTable(len(states), states)
    numbers = table.number(states)
    return table.states[: table.count], numbers


@kernel(allocates=False)
def _number(words: NDArray, known: NDArray, buckets: NDArray[np.int32], count: int, numbers: NDArray[np.int64]) -> int:
    """Open addressing; a bucket holds a state's number plus one."""
    width, mask = words.shape[1], len(buckets) - 1
    for row in range(len(words)):
        mixed = np.uint64(0)
        for k in range(width):
            mixed = (mixed ^ (mixed >> np.uint64(29)) ^ words[row, k]) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
        bucket = np.int64(mixed >> np.uint64(33)) & mask
        while buckets[bucket]:
            number, difference = buckets[bucket] - 1, np.uint64(0)
            for k in range(width):
                difference |= words[row, k] ^ known[number, k]
            if not difference:
                break
            bucket = (bucket + 1) & mask
        if not buckets[bucket]:
            for k in range(width):
                known[count, k] = words[row, k]
            count += 1
            buckets[bucket] = count
        numbers[row] = buckets[bucket] - 1
    return count
