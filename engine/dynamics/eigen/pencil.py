"""Solves with (sI - A) through the sparse matrix (sT - J), so that the dense state matrix is never formed."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from engine.dynamics.linear import LinearModel
from engine.errors import StudyError

Vectors = NDArray[np.complex128]


class NotConverged(StudyError):
    """An eigen-solver gave up."""


class Pencil:
    def __init__(self, linear: LinearModel) -> None:
        self.state_count, self.order = linear.state_count, linear.order
        states = np.arange(self.state_count)
        rows, columns, values = linear.entries
        places = np.concatenate([rows, states]), np.concatenate([columns, states])
        values = np.concatenate([-values, np.full(len(states), 1j)])
        self._matrix = csc_array((values, places), shape=(self.order, self.order))
        self._shifted = self._matrix.data.imag.copy()
        self._matrix.data.imag = 0.0

    def at(self, shift: complex) -> "Resolvent":
        matrix = self._matrix.copy()
        matrix.data += shift * self._shifted
        return Resolvent(matrix, self.state_count)


class Resolvent:
    """One factorisation, which serves right and left vectors alike."""

    def __init__(self, matrix: csc_array, state_count: int) -> None:
        self._state_count = state_count
        try:
            # The pattern is nearly symmetric and has no dense blocks; saying so halves the time.
            self._factors = splu(
                matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, panel_size=1, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise NotConverged("the network equations are singular at this operating point") from None

    def solve(self, b: NDArray, *, transposed: bool = False) -> Vectors:
        """Both `b` and the solution hold the states alone. The transpose is plain, not conjugate."""
        padded = np.zeros(self._factors.shape[0], complex)
        padded[: self._state_count] = b
        return self._factors.solve(padded, "T" if transposed else "N")[: self._state_count]
