"""Samples of a common cut, of which most are judged by the cut alone. The expected values are closed forms."""

import numpy as np
import pytest

from engine.assessment.importance import sides
from engine.assessment.importance.plan import make_plans
from engine.assessment.network_states import risk_cache
from engine.progress import Progress
from engine.studies import get_study
from engine.studies.composite.context import RunContext
from tests.engine.studies.composite.systems import TENTH_OUT, agrees, composite, feeder, line, unit

LINE_OUT = {"failure_rate_per_yr": 876 / 999, "repair_time_h": 10.0}
# Without its line, which is out 0.001 of the time, B lacks 20 MW, and on average 8 MW more that its units lose.
SYSTEM = feeder(
    [
        *(unit(f"a{n}", "A", 50.0, **TENTH_OUT) for n in range(50)),
        *(unit(f"b{n}", "B", 10.0, **TENTH_OUT) for n in range(8)),
    ],
    [line("1", "A", "B", **LINE_OUT)],
)


def context(system=SYSTEM):
    return RunContext.of(system, get_study("composite").resolve(system))


def test_what_other_outages_add_to_a_cut_is_in_every_figure():
    planned = context()
    assert make_plans([planned.assessed], planned.options, Progress())[0].thinning.max() > 2
    result, expected = composite(SYSTEM, method="importance", beta=0.01), 8.76 * 28
    assert agrees(result.indices["eens"], expected) and agrees(result.indices["lolp"], 1e-3)
    assert agrees(result.indices["lolf"], 0.876)
    bus = result.tables["buses"].rows[0]
    assert bus["eens"] == pytest.approx(result.indices["eens"].value)
    assert bus["eens_stderr"] == pytest.approx(result.indices["eens"].stderr, rel=0.2)
    saved = {row["component"]: row["eens_saved"] for row in result.tables["components"].rows}
    assert saved["branch:1"] == pytest.approx(bus["eens"])
    assert sum(saved[f"unit:b{n}"] for n in range(8)) == pytest.approx(8.76 * 8, rel=0.2)


def test_a_cache_that_keeps_its_cuts_when_it_is_full_gives_the_same_losses(monkeypatch):
    monkeypatch.setattr(risk_cache, "_STATE_BYTES", 0)
    assessed, random = context().assessed, np.random.default_rng(1)
    risks, space = risk_cache.RiskCache(assessed), assessed.space
    local = [space.names.index(f"unit:b{n}") for n in range(8)]
    for _ in range(12):
        states = space.blank(assessed.block_size // 4)
        states[:, : len(space.names)] = random.random((len(states), len(space.names))) < 0.06
        states[:, space.names.index("branch:1")] = 1
        assert risks.losses(states).mean_mw[:, 0] == pytest.approx(20 + 10.0 * states[:, local].sum(axis=1))


def test_overloads_that_are_slow_to_solve_are_thinned_more_and_still_weighed_rightly(monkeypatch):
    """Either line alone carries 75 MW, so that B lacks 65 MW, and on average 0.8 MW more that its units lose."""
    units = [*SYSTEM.generators[:50], *(unit(f"b{n}", "B", 1.0, **TENTH_OUT) for n in range(8))]
    system = feeder(units, [line(name, "A", "B", 75.0, **LINE_OUT) for name in "12"], load_mw=148.0)

    def plan():
        planned = context(system)
        return make_plans([planned.assessed], planned.options, Progress())[0]

    usual = plan()
    monkeypatch.setattr(sides, "_FEWEST_BUSES_FOR_SLOW_OVERLOADS", 0)
    sparing = plan()
    assert usual.slow_cuts is None and sparing.slow_cuts[:2].all() and sparing.thinning.max() > usual.thinning.max()
    result = composite(system, method="importance", beta=0.005)
    # With both lines in, B lacks nothing. With neither, it lacks 75 MW more.
    assert agrees(result.indices["eens"], 8760 * (2 * 0.001 * 0.999 * 65.8 + 1e-6 * 140.8))
    assert agrees(result.indices["lolp"], 1 - 0.999**2)
