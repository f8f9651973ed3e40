"""All the modes of a linear model, by dense QR."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from engine.dynamics.linear import LinearModel
from engine.errors import InputError
from engine.limits import MAX_DENSE_STATES

FRAME_POLE_PER_S = 0.01
"""Poles nearer to zero than this may be those of the reference frame."""
ROTOR_SHARE = 0.4
"""A mode is electromechanical if angles and speeds have this share of its participation, or the largest part of it."""


def damping_ratio(poles: NDArray[np.complex128]) -> NDArray[np.float64]:
    return -poles.real / np.maximum(np.abs(poles), 1e-300)


@dataclass(frozen=True)
class Modes:
    """One pole of each conjugate pair. Columns of the vectors are modes, and their rows are states."""

    linear: LinearModel
    poles: NDArray[np.complex128]
    right: NDArray[np.complex128]
    left: NDArray[np.complex128]
    """`left.T @ A = poles * left.T`, at any scale."""

    def chosen(self, which: NDArray) -> "Modes":
        return Modes(self.linear, self.poles[which], self.right[:, which], self.left[:, which])

    @property
    def frequency_hz(self) -> NDArray[np.float64]:
        return self.poles.imag / (2 * np.pi)

    @property
    def damping(self) -> NDArray[np.float64]:
        return damping_ratio(self.poles)

    @cached_property
    def participation(self) -> NDArray[np.float64]:
        """Each state's share of each mode (Perez-Arriaga, Verghese and Schweppe, 1982)."""
        size = np.abs(self.right * self.left)
        return size / np.maximum(size.sum(axis=0), 1e-300)

    @cached_property
    def rotor_participation(self) -> NDArray[np.float64]:
        """By rotor and mode."""
        return self.participation[self.linear.angle_states] + self.participation[self.linear.speed_states]

    @cached_property
    def electromechanical(self) -> NDArray[np.bool_]:
        rotor_states = np.concatenate([self.linear.angle_states, self.linear.speed_states])
        led_by_rotor = np.isin(self.participation.argmax(axis=0), rotor_states)
        return (self.poles.imag > 0) & (led_by_rotor | (self.rotor_participation.sum(axis=0) >= ROTOR_SHARE))

    @cached_property
    def shapes(self) -> NDArray[np.complex128]:
        """The rotors' speeds in each mode, scaled so that the largest is 1."""
        speeds = self.right[self.linear.speed_states]
        largest = speeds[np.abs(speeds).argmax(axis=0), np.arange(len(self.poles))]
        return np.divide(speeds, largest, out=np.zeros_like(speeds), where=largest != 0)


def all_modes(linear: LinearModel) -> Modes:
    """Without the poles at zero that only say that an island's angle, and perhaps its speed, has no reference."""
    if linear.state_count > MAX_DENSE_STATES:
        raise InputError(
            f"the model has {linear.state_count:,} states; all poles can be found for {MAX_DENSE_STATES:,}"
        )
    poles, left, right = scipy.linalg.eig(linear.state_matrix, left=True)
    modes = Modes(linear, poles, right.astype(complex), left.conj().astype(complex))
    of_frame = (np.abs(poles) < FRAME_POLE_PER_S) & (modes.rotor_participation.sum(axis=0) >= ROTOR_SHARE)
    nearest = sorted(np.flatnonzero(of_frame), key=lambda mode: abs(poles[mode]))[: 2 * _free_islands(linear)]
    return modes.chosen((poles.imag >= 0) & ~np.isin(np.arange(len(poles)), nearest))


def _free_islands(linear: LinearModel) -> int:
    """Those that no infinite bus holds."""
    start = linear.start
    island = start.flow.island[start.model.port_bus[start.machines]]
    return len(set(island.tolist()) - set(island[start.model.infinite[start.machines]].tolist()))
