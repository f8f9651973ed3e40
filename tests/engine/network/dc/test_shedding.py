"""The compiled method against one plain HiGHS program per state, and against splits worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.network.dc.shedding import BusStates, DcShedding
from engine.network.dc.shedding import solver as solver_module
from engine.network.dc.shedding.linear_program import SheddingProgram
from engine.network.evaluator import FailureMode
from tests.engine.network.dc.networks import pattern_and_branches

STATES = 12


def random_case(seed, buses, shifters=0.0):
    """Round figures make ties, and few branches make islands."""
    rng = np.random.default_rng(seed)
    branches = rng.integers(0, 3 * buses)
    from_bus = rng.integers(0, buses, branches)
    to_bus = (from_bus + rng.integers(1, buses, branches)) % buses
    x_pu = rng.choice([0.1, 0.2], branches) if seed % 2 else 10 ** rng.uniform(-3, 0, branches)
    rating = rng.choice([10.0, 20.0, 40.0, 80.0, np.inf], branches)
    capacity = rng.choice([0.0, 0.0, 50.0, 100.0, 200.0], buses)
    load = rng.choice([0.0, 20.0, 50.0, 70.0, -10.0], buses)
    priority = rng.integers(0, 1 + seed % 3, buses)
    states = BusStates(
        capacity * rng.choice([0.0, 0.5, 1.0, 1.0], (STATES, buses)),
        load * rng.choice([0.6, 1.0], (STATES, 1)),
        rng.random((STATES, branches)) > 0.15,
    )
    usually_in = rng.random(branches) > 0.03
    shift = np.where(rng.random(branches) < shifters, rng.uniform(-40, 40, branches) * x_pu, 0.0)
    return (
        *pattern_and_branches(buses, from_bus, to_bus, x_pu, rating, shift),
        capacity,
        load,
        priority,
        usually_in,
    ), states


def plain_totals(network, states):
    program = SheddingProgram(network[1], np.ones(states.load_mw.shape[1]))
    found = (program.solve(*state) for state in zip(*states, strict=True))
    return np.array([np.nan if shed_mw is None else shed_mw.sum() for shed_mw in found])


def without_highs(network, states):
    solver = DcShedding(*network)
    return solver._solve_compiled(states, solver._network)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.integers(2, 30))
def test_shortcuts_agree_with_the_plain_program_on_random_networks(seed, buses):
    network, states = random_case(seed, buses)
    outcomes = without_highs(network, states)
    assert outcomes.solved.all()
    assert outcomes.shed_mw.sum(axis=1) == pytest.approx(plain_totals(network, states), rel=1e-5, abs=1e-5)
    assert (outcomes.shed_mw <= states[1].clip(min=0)).all()


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.integers(2, 30))
def test_with_phase_shifters_the_simplex_solves_just_the_states_that_have_a_solution(seed, buses):
    network, states = random_case(seed, buses, shifters=0.2)
    outcomes, expected_mw = without_highs(network, states), plain_totals(network, states)
    found_mw = np.where(outcomes.solved, outcomes.shed_mw.sum(axis=1), np.nan)
    assert found_mw == pytest.approx(expected_mw, rel=1e-5, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("seed", range(8))
def test_more_generation_helps_only_where_it_is_called_scarce(seed):
    network, (capacity, load, branch_in) = random_case(seed, 15)
    solver = DcShedding(*network)
    before = solver.solve(BusStates(capacity, load, branch_in))
    after = solver.solve(BusStates(capacity + 100.0 * ~before.scarce, load, branch_in))
    assert after.shed_mw.sum(axis=1) == pytest.approx(before.shed_mw.sum(axis=1), abs=1e-3)


def test_an_answer_does_not_depend_on_the_states_before_it():
    network, states = random_case(4, 25, shifters=0.2)
    forwards = DcShedding(*network).solve(states)
    backwards = DcShedding(*network).solve(BusStates._make(part[::-1] for part in states))
    assert forwards.shed_mw.any()
    assert np.array_equal(forwards.shed_mw, backwards.shed_mw[::-1])


def test_states_with_too_many_binding_limits_go_to_highs(monkeypatch):
    monkeypatch.setattr(solver_module, "_MOST_BINDING_LIMITS", 2)
    network, states = random_case(4, 25)
    solver = DcShedding(*network)
    assert not without_highs(network, states).solved.all()
    outcomes = solver.solve(states)
    assert outcomes.solved.all()
    assert outcomes.shed_mw.sum(axis=1) == pytest.approx(plain_totals(network, states), rel=1e-5)


@pytest.mark.parametrize(
    ("capacity", "feeder_rating", "feeder_in", "priority", "shed", "modes"),
    [
        (80, 200, True, None, [0, 8, 12], FailureMode.DEFICIT),
        (50, 200, True, [0, 0, 1], [0, 40, 10], FailureMode.DEFICIT),
        (200, 70, True, None, [0, 0, 30], FailureMode.OVERLOAD),
        (200, 70, True, [0, 0, 1], [0, 30, 0], FailureMode.OVERLOAD),
        (200, 200, False, None, [0, 40, 60], FailureMode.ISLANDING),
        (100, 100, True, None, [0, 0, 0], 0),
    ],
)
def test_split_between_buses_on_a_radial_feeder(capacity, feeder_rating, feeder_in, priority, shed, modes):
    supply, load = np.array([capacity, 0.0, 0.0]), np.array([0.0, 40.0, 60.0])
    ratings = np.array([feeder_rating, np.inf])
    solver = DcShedding(*pattern_and_branches(3, [0, 1], [1, 2], np.full(2, 0.1), ratings), supply, load, priority)
    outcomes = solver.solve(BusStates(supply[None], load[None], np.array([[feeder_in, True]])))
    assert outcomes.shed_mw[0] == pytest.approx(shed)
    assert outcomes.modes[0] == modes


@pytest.mark.parametrize("seed", range(30))
def test_a_solution_cut_short_sheds_no_more_than_the_whole_and_knows_whether_the_network_loses(seed):
    network, states = random_case(seed, 25)
    solver, of_network = DcShedding(*network), int(FailureMode.ISLANDING | FailureMode.OVERLOAD)
    whole, short = solver.solve(states), solver.solve(states, enough_mw=1e-3)
    assert (short.shed_mw.sum(axis=1) <= whole.shed_mw.sum(axis=1) + 1e-3).all()
    assert np.array_equal(short.modes & of_network > 0, whole.modes & of_network > 0)


def test_a_rough_solution_does_not_move_units_for_a_trace_of_load_unless_the_loss_is_small():
    """Units at buses 0 and 2, which nearly touch, feed bus 1 over two lines. Only the one from bus 0 has a rating.

    It carries half of the load if they share it, and 1 / 2.0001 of it if bus 2 gives all.
    """
    ends, x_pu = (np.array([0, 2, 0]), np.array([1, 1, 2])), np.array([1.0, 1.0, 1e-4])
    network = pattern_and_branches(3, *ends, x_pu, np.array([50.0, np.inf, np.inf]))
    capacity_mw, at_load = np.array([200.0, 0.0, 200.0]), np.array([0.0, 1.0, 0.0])
    solver = DcShedding(*network, capacity_mw, 10 * at_load)
    states = BusStates(np.tile(capacity_mw, (3, 1)), np.outer([100.003, 101, 110], at_load), np.ones((3, 3), bool))
    assert solver.solve(states).shed_mw[:, 1] == pytest.approx([0.0, 0.995, 9.995])
    rough_mw = solver.solve_roughly(states).shed_mw[:, 1]
    assert rough_mw[:2] == pytest.approx([0.0, 0.995]) and 9.999 < rough_mw[2] < 10.001
