"""Gives each distinct state a number, so that a repeated one is solved once."""

import functools

import numpy as np
from numpy.typing import NDArray

from engine.execution.interpreter import is_sooner_interpreted, spending_patience
from engine.execution.kernels import kernel
from engine.probability.states.space import WORD_BYTES

_UNCOMPILED_S_PER_BYTE = 1e-8


class StateTable:
    """Numbers states from 0 in the order in which it first sees them."""

    def __init__(self, capacity: int, like: NDArray) -> None:
        self.capacity, self.count = capacity, 0
        self.states = np.empty((capacity, like.shape[1]), like.dtype)
        self._factors = _hash_factors(like.shape[1] * like.itemsize // WORD_BYTES)
        self._buckets = np.zeros(2 << capacity.bit_length(), np.int32)
        self._uncompiled: dict[bytes, int] = {}
        """The number of each state, for as long as the kernel is not waited for. The buckets are empty meanwhile."""

    def number(self, states: NDArray) -> NDArray[np.int64]:
        if self.count + len(states) > self.capacity:
            raise ValueError("the table may not have room for these states")
        if len(self._uncompiled) == self.count and is_sooner_interpreted(
            _number, _UNCOMPILED_S_PER_BYTE * states.nbytes
        ):
            return self._number_uncompiled(states)
        if self._uncompiled:
            known = self.states[: self.count].copy()
            self.clear()
            self._number_compiled(known)
        return self._number_compiled(states)

    @spending_patience()
    def _number_uncompiled(self, states: NDArray) -> NDArray[np.int64]:
        known = self._uncompiled
        numbers = np.array([known.setdefault(state.tobytes(), len(known)) for state in states], np.int64)
        self.states[numbers], self.count = states, len(known)
        return numbers

    def _number_compiled(self, states: NDArray) -> NDArray[np.int64]:
        numbers = np.empty(len(states), np.int64)
        words = np.ascontiguousarray(states).view(np.uint64)
        self.count = _number(words, self._factors, self.states.view(np.uint64), self._buckets, self.count, numbers)
        return numbers

    def clear(self) -> None:
        self.count = 0
        self._buckets.fill(0)
        self._uncompiled.clear()


def distinct_states(states: NDArray) -> tuple[NDArray, NDArray[np.int64]]:
    """Each state once, and the place among those of every row."""
    table = StateTable(len(states), states)
    numbers = table.number(states)
    return table.states[: table.count], numbers


@functools.cache
def _hash_factors(count: int) -> NDArray[np.uint64]:
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64) | np.uint64(1)


@kernel(allocates=False)
def _number(words: NDArray, factors: NDArray, known: NDArray, buckets: NDArray, count: int, numbers: NDArray) -> int:
    """Open addressing; a bucket holds a state's number plus one. Rows not yet found hold `~bucket` in `numbers`."""
    width, mask = words.shape[1], len(buckets) - 1
    for row in range(len(words)):
        mixed = np.uint64(0)
        for k in range(width):
            mixed += (words[row, k] ^ (words[row, k] >> np.uint64(29))) * factors[k]
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
        numbers[row] = ~(np.int64(mixed >> np.uint64(33)) & mask)
    # Most rows are in their first bucket. With no branch on what is found, the reads from memory overlap.
    for row in range(len(words) if count else 0):
        number, difference = buckets[np.uint64(~numbers[row])] - 1, np.uint64(0)
        for k in range(width):
            difference |= words[row, k] ^ known[np.uint64(max(number, 0)), k]
        numbers[row] += ((number >= 0) & (difference == 0)) * (number - numbers[row])
    for row in range(len(words)):
        bucket = ~numbers[row]
        if bucket < 0:
            continue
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
