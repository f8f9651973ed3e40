"""Fair shares against a series of linear programs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from engine.studies.continuity.transport import Transport


def shares_by_programs(ends, rating_mw, supply_mw, load_mw):
    """Raise all free shares together, and fix those that then cannot rise alone."""
    buses = len(load_mw)
    incidence = np.zeros((buses, len(ends)))
    for branch, (start, end) in enumerate(ends):
        incidence[[start, end], branch] = -1, 1
    bounds = [(-mw, mw) for mw in rating_mw] + [(0, mw) for mw in supply_mw] + [(0, 1)]

    def highest(rising, others):
        matrix = np.column_stack([incidence, np.eye(buses), -load_mw * rising])
        served = load_mw * np.where(rising, 0, np.maximum(others - 1e-9, 0))
        return -linprog(-np.eye(len(bounds))[-1], A_eq=matrix, b_eq=served, bounds=bounds).fun

    shares, free = np.ones(buses), load_mw > 0
    while free.any() and (level := highest(free, shares)) < 1 - 1e-7:
        shares[free] = level
        free &= [
            is_free and highest(np.arange(buses) == bus, shares) > level + 1e-6 for bus, is_free in enumerate(free)
        ]
        shares[free] = 1
    return shares


@pytest.mark.parametrize("seed", range(25))
def test_random_networks_with_outages(seed):
    rng = np.random.default_rng(seed)
    ends = [(bus, int(rng.integers(bus))) for bus in range(1, 7)] + [
        tuple(rng.choice(7, 2, False).tolist()) for _ in range(3)
    ]
    load_mw = rng.uniform(5, 40, 7) * (rng.random(7) < 0.8)
    supply_mw, rating_mw = np.array([150, 0, 0, 40, 0, 0, 0.0]), rng.uniform(20, 120, 9)
    network = Transport(ends, rating_mw.tolist(), supply_mw.tolist(), load_mw.tolist())
    intact = np.array([network.intact_shares.get(bus, 1.0) for bus in range(7)])
    assert intact == pytest.approx(shares_by_programs(ends, rating_mw, supply_mw, load_mw), abs=1e-5)
    out = rng.choice(9, 2, False)
    rating_mw[out] = 0
    shares = network.shares(set(out.tolist()))
    expected = intact * shares_by_programs(ends, rating_mw, supply_mw, load_mw * intact)
    assert [shares.get(bus, intact[bus]) for bus in range(7)] == pytest.approx(expected, abs=1e-5)
