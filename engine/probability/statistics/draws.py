"""Random draws keyed by seed, component and block.

A component's draws depend on its name, not on its position or on what else is in the system. So a result is the same on
any number of workers, and a what-if sees the same outages as its base.
"""

import functools
import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Indices
from engine.execution.interpreter import on_arrays, soonest
from engine.execution.kernels import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ALWAYS_OUT = 1 - 1e-15


@dataclass(frozen=True)
class SampleBlock:
    """The samples from `number * size` on. The last block of a run may use only the first `count` of them."""

    seed: int
    number: int
    size: int
    count: int


def component_keys(names: Iterable[str]) -> NDArray[np.uint64]:
    """A key for each name, such as "unit:12", "branch:3" or "hour"."""
    return np.frombuffer(b"".join(map(_digest, names)), dtype="<u8").copy()


@functools.lru_cache(maxsize=2**16)
def _digest(name: str) -> bytes:
    return hashlib.blake2b(name.encode(), digest_size=8).digest()


def generator(block: SampleBlock, name: str) -> np.random.Generator:
    """numpy's generator for one named quantity in one block."""
    return np.random.default_rng([block.seed, int(component_keys([name])[0]), block.number])


def draw_outages(block: SampleBlock, keys: NDArray[np.uint64], unavailability: Floats) -> NDArray[np.uint8]:
    """A matrix of samples by components: 1 where the component is out."""
    out = np.zeros((block.size, len(keys)), dtype=np.uint8)
    mark = soonest(mark_outages, 1e-6 * block.size * len(keys), _mark_outages_uncompiled)
    mark(np.uint64(block.seed), block.number, keys, unavailability, out)
    return out[: block.count]


def draw_states(block: SampleBlock, name: str, probability: Floats) -> Indices:
    """A state of one named quantity for each sample, by inverting its distribution."""
    cumulative = np.cumsum(probability)
    guide, drawn = np.empty(block.count // 8 + 1, np.intp), np.empty(block.count, np.intp)
    _invert(cumulative, generator(block, name).random(block.count), guide, drawn)
    return drawn


@kernel(allocates=False)
def _invert(cumulative: NDArray, uniform: NDArray, guide: Indices, drawn: Indices) -> None:
    """A guide table (Chen and Asau, 1974) says where each search starts, so that most take no step."""
    total, last, state = cumulative[-1], len(cumulative) - 1, 0
    for cell in range(len(guide)):
        while state < last and cumulative[state] < total * (cell - 1e-6) / len(guide):  # early, whatever the rounding
            state += 1
        guide[cell] = state
    for sample in range(len(uniform)):
        state = guide[int(uniform[sample] * len(guide))]
        while state < last and cumulative[state] <= uniform[sample] * total:
            state += 1
        drawn[sample] = state


@kernel(allocates=False)
def _mix(word: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser (Steele, Lea and Flood, 2014)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel(allocates=False)
def stream_of(seed: np.uint64, key: np.uint64, number: int) -> np.uint64:
    """The stream of one component in one block (or year), for `uniform_at`."""
    return _mix(_mix(_mix(np.uint64(seed) + _GOLDEN) ^ key) + np.uint64(number) * _GOLDEN)


@kernel(allocates=False)
def uniform_at(stream: np.uint64, position: int) -> float:
    """The number at any position of a stream, strictly between 0 and 1."""
    word = _mix(stream + np.uint64(position + 1) * _GOLDEN)
    return (np.int64(word >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel(allocates=False)
def mark_outages(
    seed: np.uint64, number: int, keys: NDArray[np.uint64], unavailability: Floats, out: NDArray[np.uint8]
) -> None:
    """Set `out[sample, component]` to 1 with each component's probability, at a cost per outage, not per sample.

    Hits arrive as a Poisson process and fall on samples at random, until each sample has had -ln(1 - q) on average. It
    is then hit with probability q, independently of the others, and raising q only ever adds outages.
    """
    samples = out.shape[0]
    for component in range(len(keys)):
        stream = stream_of(seed, keys[component], number)
        budget = -samples * math.log1p(-min(unavailability[component], _ALWAYS_OUT))
        position = 0
        while True:
            budget += math.log(uniform_at(stream, position))
            if budget <= 0:
                break
            out[int(uniform_at(stream, position + 1) * samples), component] = 1
            position += 2


def _mark_outages_uncompiled(
    seed: np.uint64, number: int, keys: NDArray[np.uint64], unavailability: Floats, out: NDArray[np.uint8]
) -> None:
    """The same draws as `mark_outages`, which are taken a run at a time until the budget is spent."""
    samples = out.shape[0]
    for component, stream in enumerate(on_arrays(stream_of, seed, keys, number)):
        budget, first = -samples * math.log1p(-min(unavailability[component], _ALWAYS_OUT)), 0
        while budget > 0:
            positions = first + 2 * np.arange(int(budget) + 8)
            # numpy's logarithm may differ from the kernel's in the last bit.
            left = np.cumsum([budget, *map(math.log, on_arrays(uniform_at, stream, positions).tolist())])[1:]
            out[(on_arrays(uniform_at, stream, positions[left > 0] + 1) * samples).astype(np.intp), component] = 1
            budget, first = left[-1], positions[-1] + 2
