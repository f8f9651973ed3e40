"""Shedding before its kernel is compiled, against the compiled kernel. They must agree to the last bit."""

import numpy as np
import pytest

from engine import run
from engine.execution import interpreter
from engine.network.dc.shedding import DcShedding, solver, uncompiled
from tests.engine.network.dc.test_shedding import random_case


@pytest.fixture
def compiled_calls(monkeypatch):
    """Pretends that nothing is compiled, and lists the size of each batch that goes to the kernel all the same."""
    calls = []

    def shed_states(*problem):
        calls.append(len(problem[3].load_mw))
        uncompiled.shed_states(*problem)

    monkeypatch.setattr(interpreter, "is_compiled", lambda kernel: False)
    monkeypatch.setattr(solver, "shed_states", shed_states)
    return calls


def answers(network, states):
    shedding = DcShedding(*network)
    outcomes = shedding.attempt(states)
    first = states._make(part[:1] for part in states)
    return [*outcomes, shedding.prices(states, outcomes), shedding.limiting_branches(first), shedding.loop_flows_fit()]


@pytest.mark.parametrize("seed", range(60))
def test_random_networks_give_the_kernels_outcomes(seed, compiled_calls):
    network, states = random_case(seed, 2 + seed % 9, shifters=0.2 * (seed % 5 == 0))
    if seed % 4:  # Most states then need no interpreting.
        network[1]["rating_mw"] *= 8
        states = states._replace(load_mw=abs(states.load_mw) * (1 + seed / 70))
    with interpreter.interpreting(np.inf):
        found = answers(network, states)
    assert not compiled_calls
    for part, expected in zip(found, answers(network, states), strict=True):
        np.testing.assert_array_equal(part, expected)


def composite(system):
    result = run(system, "composite", {"samples": 2000, "workers": 1}).to_json()
    return {key: value for key, value in result.items() if key != "run"}


def test_a_seeded_study_is_the_same_without_the_kernel(sample, compiled_calls):
    with interpreter.interpreting(np.inf):
        found = composite(sample("rts79"))
    assert not compiled_calls
    assert found == composite(sample("rts79"))


def test_work_that_would_take_longer_than_compiling_goes_to_the_kernel(sample, compiled_calls):
    with interpreter.interpreting(0.01):
        found = composite(sample("rts79"))
    assert max(compiled_calls) > 100
    assert found == composite(sample("rts79"))
