"""Kernels run as plain Python, against their compiled form. They must agree to the last bit."""

import dataclasses

import numpy as np
import pytest

from engine.execution import interpreter
from engine.execution.kernels import kernel
from engine.model.changes import apply_changes
from engine.network.ac import power_flow
from engine.network.grid import build_grid


@pytest.fixture
def interpreted(monkeypatch):
    """Pretends that nothing is compiled, and lists the kernels that are interpreted."""
    names, python_form = set(), interpreter._python_form
    monkeypatch.setattr(interpreter, "is_compiled", lambda kernel: False)
    monkeypatch.setattr(interpreter, "_python_form", lambda kernel: names.add(kernel.__name__) or python_form(kernel))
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
