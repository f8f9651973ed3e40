"""Draws states in which load is lost far more often than it really is, and knows how much more often."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import logsumexp

from engine.probability.draws import SampleBlock, generator
from engine.studies.operating_risk.horizon import Horizon
from engine.studies.operating_risk.outages import Floats, Outages, sum_over_outages

SHARES = np.array([0.1, 0.4, 0.2, 0.3])
"""Of the draws: true odds; units failing until the reserve is gone; that and one branch; two units and two branches.

The first keeps every weight below 1 / 0.1, whatever the others overlook.
"""
_MOST_LOG_ODDS = 5.0


class Bias:
    def __init__(self, horizon: Horizon, outages: Outages) -> None:
        self._outages = outages
        units = horizon.system.generators
        unit_mw = np.array([unit.p_max_mw * unit.in_service for unit in units])
        lost_mw = (outages.loss[:, : len(units)] @ (horizon.present[:, : len(units)] * unit_mw).T).T
        reserve_mw = (horizon.present * outages.best)[:, : len(units)] @ unit_mw - horizon.load_mw.sum(axis=1)
        of_branch = outages.loss[:, len(units) :].sum(axis=1) > 0
        true = outages.log_odds[:, -1]
        tilted = _tilted(true, lost_mw, reserve_mw)
        scattered = _raised(_raised(true, of_branch, 2), ~of_branch, 2)
        self._log_odds = np.stack([true, tilted, _raised(tilted, of_branch, 1), scattered], axis=1)
        odds = np.exp(self._log_odds)
        totals = np.zeros((*odds.shape[:2], len(outages.models)))
        self._below = np.empty_like(odds)
        for outage, model in enumerate(outages.model):
            self._below[..., outage] = totals[..., model]
            totals[..., model] += odds[..., outage]
        self._log_intact = -np.log1p(totals).sum(axis=2)
        scale = 1 + totals[..., outages.model]
        self._below, self._above = self._below / scale, (self._below + odds) / scale

    def draw(self, block: SampleBlock, hour: NDArray[np.intp]) -> csr_array:
        """A state for each of these hours."""
        part = np.searchsorted(np.cumsum(SHARES)[:-1], generator(block, "bias").random(len(hour)))
        uniform = np.empty((len(self._outages.models), len(hour)))
        for row, model in zip(uniform, self._outages.models, strict=True):
            generator(block, model.key).random(out=row)
        drawn = uniform[self._outages.model].T
        return csr_array((drawn >= self._below[hour, part]) & (drawn < self._above[hour, part]), dtype=float)

    def log_density(self, states: csr_array, hour: NDArray[np.intp]) -> Floats:
        return logsumexp(
            np.log(SHARES) + self._log_intact[hour] + sum_over_outages(self._log_odds, states, hour), axis=1
        )


def _tilted(log_odds: Floats, lost_mw: Floats, reserve_mw: Floats) -> Floats:
    """Exponential tilting: odds grow with the MW lost, until the mean loss in each hour equals its reserve."""
    size = lost_mw / max(lost_mw.max(initial=0.0), 1e-9)

    def at(tilt: Floats) -> Floats:
        return np.minimum(log_odds + tilt[:, None] * size, np.maximum(log_odds, _MOST_LOG_ODDS))

    low, high = np.zeros(len(reserve_mw)), np.full(len(reserve_mw), 200.0)
    for _ in range(16):
        middle = (low + high) / 2
        odds = np.exp(at(middle))
        short = (lost_mw * odds / (1 + odds)).sum(axis=1) < reserve_mw
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return at(low)


def _raised(log_odds: Floats, chosen: NDArray[np.bool_], expected: float) -> Floats:
    """Odds at which about so many of the chosen outages happen: half shared equally, half by their true odds."""
    odds = np.exp(log_odds[:, chosen])
    wanted = expected * (odds / odds.sum(axis=1, keepdims=True) + 1 / max(chosen.sum(), 1)) / 2
    raised = log_odds.copy()
    raised[:, chosen] = np.maximum(log_odds[:, chosen], np.log(wanted.clip(max=1.0)))
    return raised
