"""All the poles of a linear model, by the QR algorithm on its state matrix."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeev

from engine.dynamics.linear import LinearModel
from engine.dynamics.modal import Modes, distinct_poles
from engine.errors import InputError, Problem
from engine.limits import MAX_DENSE_STATES

_WORK_PER_STATE = 130
"""Enough for LAPACK's blocked code."""


def _state_matrix(linear: LinearModel) -> NDArray[np.float64]:
    if linear.state_count > MAX_DENSE_STATES:
        message = f"the model has {linear.state_count:,} states and qr takes {MAX_DENSE_STATES:,}; choose another"
        raise InputError(Problem(message, field="--solver"))
    return linear.state_matrix


def all_modes(linear: LinearModel) -> Modes:
    poles, left, right = scipy.linalg.eig(_state_matrix(linear), left=True)
    return Modes(linear, poles, right.astype(complex), left.conj().astype(complex)).chosen(
        distinct_poles(linear, poles)
    )


def all_poles(linear: LinearModel) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """The poles of `all_modes` and their right eigenvectors, in half the time."""
    matrix = _state_matrix(linear)
    real, imag, _, parts, failed = dgeev(matrix, compute_vl=False, lwork=_WORK_PER_STATE * len(matrix))
    if failed:
        raise np.linalg.LinAlgError("QR did not converge")
    poles = real + 1j * imag
    kept = np.flatnonzero(distinct_poles(linear, poles))
    # LAPACK puts the imaginary part of a complex vector in the column after its real part.
    swings = imag[kept] > 0
    return poles[kept], parts[:, kept] + 1j * swings * parts[:, kept + swings]
