"""Prony analysis: the damped sinusoids in a set of signals that share their poles.

The poles come from a matrix pencil (Hua and Sarkar, 1990), the form of Prony's method that bears noise best.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from engine.arrays import Complexes, Floats

_WINDOW_SAMPLES = 40
_MAX_ORDER = 20
_NOISE_FLOOR = 1e-3
"""Singular values below this share of the largest are taken as noise."""


class Oscillation(NamedTuple):
    frequency_hz: float
    decay_per_s: float
    """The envelope is exp(-decay * t), so a growing oscillation has a negative rate."""
    rms: float
    """The root mean square of the oscillation over the whole record, in the signal's unit."""


def oscillations(signals: Floats, step_s: float, copies: ArrayLike = 1) -> list[list[Oscillation]]:
    """The oscillating components of each signal, largest first. `signals` has shape (even samples, signals).

    A column weighs in the choice of poles as that many `copies` of it would.
    """
    poles = _poles(signals * np.sqrt(copies))
    if not len(poles):
        return [[] for _ in signals.T]
    steps = np.arange(len(signals))[:, None]
    # A growing pole is counted back from the last sample, so that no column of the basis overflows.
    basis = poles ** np.where(abs(poles) > 1, steps - steps[-1], steps)
    residues = np.linalg.lstsq(basis, signals.astype(complex), rcond=None)[0]
    rms = abs(residues) * np.sqrt(2 * np.mean(abs(basis) ** 2, axis=0))[:, None]
    swings = poles.imag > 0
    rates = np.log(poles[swings]) / step_s
    frequency_hz, decay_per_s = (rates.imag / (2 * np.pi)).tolist(), (-rates.real).tolist()
    sizes = rms[swings].T
    return [
        [Oscillation(frequency_hz[pole], decay_per_s[pole], size[pole]) for pole in largest_first]
        for size, largest_first in zip(sizes.tolist(), np.argsort(-sizes, axis=1).tolist(), strict=True)
    ]


def overall_decay_per_s(signal: Floats, step_s: float) -> float:
    """A signal's decay rate from the sizes of its two halves, with no fit."""
    early, late = np.array_split(signal, 2)
    return float(np.log(early.std() / max(late.std(), 1e-300)) / (len(early) * step_s))


def _poles(signals: Floats) -> Complexes:
    """The poles that the signals share, as the factor by which each changes from one sample to the next."""
    window = min(_WINDOW_SAMPLES, len(signals) // 2)
    if window < 3 or not signals.any():
        return np.empty(0, dtype=complex)
    hankel = sliding_window_view(signals, window, axis=0).reshape(-1, window)
    energies, vectors = np.linalg.eigh(hankel.T @ hankel)
    order = min(int((energies > energies[-1] * _NOISE_FLOOR**2).sum()), _MAX_ORDER, window - 1)
    space = vectors[:, -order:]
    poles = np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:], rcond=None)[0]).astype(complex)
    return poles[abs(poles) > 1e-6]
