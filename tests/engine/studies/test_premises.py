import pytest

from engine import InputError, run
from engine.studies import get_study
from engine.studies.premises.experiments import planned
from engine.studies.premises.report import report


def rows_of(result):
    return {row["experiment"]: row for row in result.tables["experiments"].rows}


def test_exact_experiments_are_ratios_of_composite_runs(sample):
    exact = {"method": "enumeration", "order": 2}
    result = run(sample("rbts"), "premises", {**exact, "vary": ["load-scale 1.1", "order=1; may-fail=branches"]})
    reference = run(sample("rbts"), "composite", exact).indices["eens"].value
    higher = run(sample("rbts"), "composite", exact, changes=["load-scale 1.1"]).indices["eens"].value
    rows = rows_of(result)
    assert (rows["load-scale 1.1"]["eens_pu"], rows["load-scale 1.1"]["eens_pu_stderr"]) == (
        pytest.approx(higher / reference),
        None,
    )
    assert result.indices["eens_max"].value == pytest.approx(higher / reference, rel=5e-3)
    assert result.indices["eens_min"].definition.endswith("order=1; may-fail=branches")
    assert result.plots["tornado_eens"].curves[0].x[0] == "load-scale 1.1"


def test_noise_is_told_from_real_effects(sample):
    """Branches cause about a fifth of the RBTS's EENS, nearly all through single outages: 25% longer adds about 5%."""
    rows = rows_of(run(sample("rbts"), "premises", {"beta": 0.05}))
    assert rows["Another seed"]["effect"] == "noise"
    assert rows["Another seed"]["eens_pu"] == pytest.approx(1, abs=4 * rows["Another seed"]["eens_pu_stderr"])
    longer = rows["Branches out 25% longer"]
    assert longer["effect"] == "real"
    assert longer["eens_pu"] == pytest.approx(1.055, abs=4 * longer["eens_pu_stderr"])
    assert longer["eens_pu_stderr"] < rows["Another seed"]["eens_pu_stderr"] / 3


def test_a_ready_list_leaves_out_what_the_system_lacks(sample):
    options = get_study("premises").resolve(sample("stbc20"))
    names = [experiment.name for experiment in planned(sample("stbc20"), options)]
    assert "Load 5% higher" in names
    assert not {"Hourly load", "Peak load all year"} & set(names)


def test_the_published_experiments_keep_their_numbers(sample):
    """Sacramento (2012): the slack of the RTS moves to bus 21."""
    options = get_study("premises").resolve(sample("rts79"), {"experiments": "sacramento"})
    experiments = {experiment.name[:2]: experiment for experiment in planned(sample("rts79"), options)}
    assert (options.network, options.ratings, options.flow_limits) == ("ac", "emergency", "mw")
    assert list(map(int, experiments)) == [*range(2, 13), *range(24, 37)]
    assert experiments["07"].options == {"method": "enumeration", "order": 2, "may_fail": "units"}
    assert experiments["31"].options == {"slack_bus": "21"}


@pytest.mark.parametrize(
    ("vary", "words"),
    [("ratigns=normal", "Did you mean"), ("out branch:99", "no branch 99"), ("faster", "OPTION=VALUE")],
)
def test_a_bad_experiment_is_refused_before_anything_runs(sample, vary, words):
    with pytest.raises(InputError, match=words):
        get_study("premises").resolve(sample("rbts"), {"vary": vary})


def test_a_run_cancelled_before_any_experiment_claims_no_range(sample):
    result = report(run(sample("rbts"), "composite", {"order": 1}), [])
    assert result.summary.startswith("No experiment finished")
    assert "eens_max" not in result.indices
    assert not result.plots
