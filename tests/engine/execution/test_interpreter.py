"""Kernels run as plain Python, against their compiled form. They must agree to the last bit."""

import dataclasses

import numpy as np
import pytest

from engine.execution import interpreter
from engine.execution.kernels import kernel
from engine.model.changes import apply_changes
from engine.network.ac import power_flow
from engine.network.grid import build_grid
from engine.probability.states.state_table import StateTable
from engine.probability.statistics.draws import SampleBlock, component_keys, draw_outages


@pytest.fixture
def interpreted(monkeypatch):
    """Pretends that nothing is compiled, and lists the kernels that are interpreted."""
    names, python_form = set(), interpreter._python_form
    monkeypatch.setattr(interpreter, "is_compiled", lambda kernel: False)
    monkeypatch.setattr(interpreter, "_python_form", lambda *a, **k: names.add(a[0].__name__) or python_form(*a, **k))
    return names


@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize(
    ("name", "changes"),
    [("rbts", []), ("rts79", ["out branch:11"]), ("control-room", []), ("rts79", ["change bus:3.p_load_mw=3000"])],
)
def test_a_power_flow_is_the_same_without_its_kernels(sample, interpreted, name, changes, q_limits):
    grid = build_grid(apply_changes(sample(name), changes))
    expected = power_flow.solve_power_flow(grid, q_limits=q_limits)
    assert not interpreted
    with interpreter.interpreting(np.inf):
        found = power_flow.solve_power_flow(grid, q_limits=q_limits)
    assert "iterate" in interpreted
    for field in dataclasses.fields(found):
        if field.name != "grid":
            np.testing.assert_array_equal(getattr(found, field.name), getattr(expected, field.name))


@kernel(allocates=False)
def _divide(rows, divisors):
    for index in range(len(rows)):
        rows[index].value /= divisors[0, index]


def test_a_division_by_zero_is_left_to_the_compiled_kernel_with_the_records_as_they_were():
    rows = np.array([(8.0,), (1.0,)], [("value", float)])
    interpreter.interpret(_divide, rows, interpreter.indexed_in_full(np.array([[2.0, 0.0]])))
    assert rows["value"].tolist() == [4.0, np.inf]


def test_a_kernel_is_interpreted_only_until_it_is_compiled_or_in_the_cache(tmp_path, monkeypatch):
    def twice(value):
        return 2 * value

    monkeypatch.setenv("RELIA_CACHE", str(tmp_path))
    ours, anothers = kernel(twice), kernel(twice)
    assert interpreter.soonest(ours, 0.1) is ours
    with interpreter.interpreting(1.0):
        assert (interpreter.soonest(ours, 0.1)(4), ours.signatures) == (8, [])
        assert interpreter.soonest(ours, 2.0) is ours
        anothers(4)
        assert interpreter.soonest(ours, 0.1) is ours


@pytest.mark.parametrize("seed", [0, 1, 2**63 + 5])
def test_the_draws_are_the_same_without_their_kernel(interpreted, seed):
    unavailability = np.array([0.0, 1e-5, 0.001, 0.02, 0.3, 0.9, 1.0])
    problem = SampleBlock(seed, 3, 512, 500), component_keys("abcdefg"), unavailability
    with interpreter.interpreting(np.inf):
        found = draw_outages(*problem)
    assert "uniform_at" in interpreted
    np.testing.assert_array_equal(found, draw_outages(*problem))


def test_states_keep_their_numbers_when_the_kernel_takes_over(interpreted):
    batches = np.random.default_rng(0).integers(0, 2, (4, 100, 8), np.uint8)
    table, compiled = StateTable(400, batches[0]), StateTable(400, batches[0])
    for batch, patience_s in zip(batches, [np.inf, np.inf, 0.0, np.inf], strict=True):
        with interpreter.interpreting(patience_s):
            numbers = table.number(batch)
        np.testing.assert_array_equal(numbers, compiled.number(batch))
        np.testing.assert_array_equal(table.states[numbers], batch)
