"""The composite study on the AC network, against Sacramento (2012), experiment 01."""

import pytest

from engine import run

PREMISES = {"network": "ac", "load": "peak", "ratings": "emergency", "flow_limits": "mw", "workers": 1}


def indices(system, **options):
    return run(system, "composite", PREMISES | options, changes=system.scenarios.get("sacramento", ())).indices


@pytest.mark.parametrize(("name", "severity"), [("rbts", 426.5), ("rts79", 3375.4), ("stbc20", 267.7)])
def test_severity_is_within_a_tenth_of_the_published_and_few_states_are_unsolved(sample, name, severity):
    found = indices(sample(name), beta=0.01)
    assert found["severity"].value == pytest.approx(severity, rel=0.1)
    assert found["unsolved"].value < 0.001
    assert found["efficacy"].value == pytest.approx(100 * (1 - found["lolp"].value / found["pps"].value))


def test_without_switching_stbc_leaves_the_published_share_unsolved(sample):
    unsolved = indices(sample("stbc20"), samples=200_000, line_switching=False)["unsolved"]
    assert unsolved.value == pytest.approx(0.0135, abs=4 * unsolved.stderr)


def test_rbts_branch_enumeration_gives_the_published_severity(sample):
    found = indices(sample("rbts"), method="enumeration", may_fail="branches", order=3)
    assert found["severity"].value == pytest.approx(67.3, abs=0.05)
