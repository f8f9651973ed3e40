"""Sparse LU with a fixed pivot order, for matrices whose pattern is a network's graph.

The order and the fill are worked out once. Factoring and solving then allocate nothing, so other kernels can call them
for every state or time step. Entries are real or complex scalars, or small square blocks; rows are exchanged only
inside a diagonal block.

The alternative is scipy's `splu`, which a kernel cannot call and which works out the fill at every factorisation.
`python -m benchmarks sparse` times both.
"""

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats
from engine.execution.kernels import kernel
from engine.sparse.block_product import subtract_product
from engine.sparse.pattern import Pattern, links_of, lower_slot, upper_slot

# A block size is given as a tuple of that length: the length is part of the type, so the small loops unroll.
SCALAR = (0,)
PAIR = (0, 1)
QUAD = (0, 1, 2, 3)

Block = tuple[int, ...]
Offset = int | np.integer


@kernel(inner=True, allocates=False)
def _invert(values: NDArray, at: Offset, block: Block) -> bool:
    """Invert the block that begins at `at` in place, by Gauss-Jordan elimination. Returns False if it is singular."""
    size = len(block)
    if size == 2:  # the power flow's case, worth its closed form
        a, b, c, d = values[at], values[at + 1], values[at + 2], values[at + 3]
        determinant = a * d - b * c
        if determinant == 0 or determinant != determinant:
            return False
        scale = 1.0 / determinant
        values[at], values[at + 1], values[at + 2], values[at + 3] = d * scale, -b * scale, -c * scale, a * scale
        return True
    exchanges = 0  # one digit in base `size` per column
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(values[at + i * size + k]) > abs(values[at + best * size + k]):
                best = i
        exchanges = exchanges * size + best
        pivot = values[at + best * size + k]
        if pivot == 0 or pivot != pivot:
            return False
        inverse = 1.0 / pivot
        values[at + best * size + k] = 1.0
        for j in range(size):
            entry = values[at + best * size + j]
            values[at + best * size + j] = values[at + k * size + j]
            values[at + k * size + j] = entry * inverse
        for i in range(size):
            if i != k:
                multiple = values[at + i * size + k]
                values[at + i * size + k] = 0.0
                for j in range(size):
                    values[at + i * size + j] -= multiple * values[at + k * size + j]
    for undone in range(size):
        k, best = size - 1 - undone, exchanges % size
        exchanges //= size
        for i in range(size):
            row = at + i * size
            values[row + k], values[row + best] = values[row + best], values[row + k]
    return True


@kernel(allocates=False)
def factor(pattern: Pattern, values: NDArray, block: Block) -> bool:
    """Overwrite `values` with L, U and, on the diagonal, the inverse pivots. Returns False if a pivot is zero."""
    order, start, neighbour = pattern.order, pattern.start, pattern.neighbour
    area = len(block) * len(block)
    links, scratch = len(order) * area, (pattern.size - 1) * area
    for step in range(len(order)):
        node = order[step]
        if not _invert(values, node * area, block):
            return False
        first, last = np.int64(start[node]), np.int64(start[node + 1])
        for p in range(first, last):
            lower = links + (2 * p + 1) * area
            for k in range(area):
                values[scratch + k] = -values[lower + k]
                values[lower + k] = 0.0
            subtract_product(values, lower, scratch, node * area, block)
        for p in range(first, last):
            upper = links + 2 * p * area
            subtract_product(values, neighbour[p] * area, upper + area, upper, block)
            link = np.int64(start[neighbour[p]])
            for q in range(p + 1, last):
                while neighbour[np.uint64(link)] != neighbour[np.uint64(q)]:
                    link += 1
                target, other = links + 2 * link * area, links + 2 * q * area
                subtract_product(values, target, upper + area, other, block)
                subtract_product(values, target + area, other + area, upper, block)
    return True


@kernel(inner=True, allocates=False)
def _subtract_image(values: NDArray, at: Offset, x: NDArray, target: Offset, source: Offset, block: Block) -> None:
    """Take the block at `at` times the part of `x` at `source` from the part at `target`."""
    size = len(block)
    for i in range(size):
        total = x[np.uint64(target + i)]
        for k in range(size):
            total -= values[np.uint64(at + i * size + k)] * x[np.uint64(source + k)]
        x[np.uint64(target + i)] = total


@kernel(allocates=False)
def solve(pattern: Pattern, values: NDArray, x: NDArray, block: Block) -> None:
    """Overwrite the right-hand side `x` with the solution, given factored `values` of the same type."""
    order, neighbour = pattern.order, pattern.neighbour
    count, size = len(order), len(block)
    area = size * size
    scratch = (pattern.size - 1) * area
    for step in range(count):
        node = order[step]
        for link in links_of(pattern, node):
            _subtract_image(values, lower_slot(count, link) * area, x, neighbour[link] * size, node * size, block)
    for step in range(count):
        node = order[count - 1 - step]
        for link in links_of(pattern, node):
            _subtract_image(values, upper_slot(count, link) * area, x, node * size, neighbour[link] * size, block)
        for i in range(size):
            values[scratch + i] = x[node * size + i]
        for i in range(size):
            total = values[node * area + i * size] * values[scratch]
            for k in range(1, size):
                total += values[node * area + i * size + k] * values[scratch + k]
            x[node * size + i] = total


@kernel(inner=True, allocates=False)
def count_negative_eigenvalues(pattern: Pattern, factors: Floats, pivot: Floats, block: Block) -> int:
    """Count the negative eigenvalues of a factored symmetric matrix. `pivot` is scratch space for one square block.

    By Sylvester's law of inertia they are as many as the negative pivots of its diagonal blocks.
    """
    size, negative = len(block), 0
    for node in range(len(pattern.order)):
        for a in range(size):
            for b in range(size):
                pivot[a, b] = factors[(node * size + a) * size + b]
        for _ in range(size):
            k = 0
            for a in range(1, size):
                if abs(pivot[a, a]) > abs(pivot[k, k]):
                    k = a
            negative += pivot[k, k] < 0
            for a in range(size):
                if a != k:
                    multiple = pivot[a, k] / pivot[k, k]
                    for b in range(size):
                        pivot[a, b] -= multiple * pivot[k, b]
                    pivot[a, k] = 0.0
            for b in range(size):
                pivot[k, b] = 0.0
    return negative


def transposed_pairs(pattern: Pattern, values: Floats) -> Floats:
    """The factors of the transposed matrix, from those of a matrix in 2 x 2 blocks. Both have shape (4 * slots,)."""
    # Each entry of the blocks is a row here, since numpy multiplies a stack of small matrices slowly.
    count, entries = len(pattern.order), values.reshape(-1, 4).T
    a, b, c, d = diagonal = entries[:, :count]
    inverse, pivot = (
        np.repeat(each, np.diff(pattern.start), axis=1)
        for each in (diagonal, np.array([d, -b, -c, a]) / (a * d - b * c))
    )
    upper, lower = slice(count, -1, 2), slice(count + 1, -1, 2)
    transposed = np.zeros((pattern.size, 4))
    transposed[:count] = diagonal[[0, 2, 1, 3]].T
    for slots, left, right in ((upper, entries[:, lower], pivot), (lower, inverse, entries[:, upper])):
        for row, column in np.ndindex(2, 2):
            transposed[slots, 2 * column + row] = left[2 * row] * right[column] + left[2 * row + 1] * right[2 + column]
    return transposed.ravel()
