import pytest

from engine.errors import InputError, StudyError
from validation.small_signal_cases import CRITICAL_STATE, expected_poles, figures, nearest, poles_of, run_sample


def design(name, scenario="", changes=(), **options):
    return run_sample(name, "stabiliser", scenario, changes, **{"compare": False} | options)


@pytest.mark.parametrize("scenario", ["", "pss-critical-case"])
def test_the_defaults_give_the_design_of_amaral_2021_whatever_was_fitted_before(scenario):
    again = {"machine": "3", "omega": 3.75} if scenario else {}
    result = design("amaral-system2", scenario, **again)
    assert result.indices["gain"].value == pytest.approx(22.59196, abs=5e-6)
    assert result.indices["lead"].value == pytest.approx(0.2671094, abs=5e-8)
    closed = poles_of(run_sample("amaral-system2", "modes", scenario, result.proposals["stabiliser"]))
    expected = list(expected_poles("amaral-system2 base, PSS base_case").values())
    assert [nearest(closed, pole) for pole in expected] == pytest.approx(expected, abs=1e-5)


def test_the_design_for_the_critical_state_matches_a_separate_program():
    indices = design("amaral-system2", changes=CRITICAL_STATE, machine="3", stages=3).indices
    expected = [figures()["amaral-system2 PSS design, critical state", name].recomputed for name in ("K", "Tn")]
    assert [indices["gain"].value, indices["lead"].value] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("amaral-system1", {}),
        ("kundur-two-area", {"mode": 2}),
        ("brazilian-birds", {}),
        ("rts79", {"typical_dynamics": True}),
    ],
)
def test_the_proposal_puts_a_pole_where_it_was_wanted(name, options):
    result = design(name, damping=14, **options)
    shared = {"typical_dynamics": "typical_dynamics" in options}
    rows = run_sample(name, "modes", changes=result.proposals["stabiliser"], **shared).tables["modes"].rows
    assert min(abs(row["damping_pct"] - 14) for row in rows) < 0.01
    assert rows[0]["damping_pct"] == result.indices["min_damping"].value


def test_the_nyquist_plot_passes_through_minus_one():
    curve = design("amaral-system2").plots["nyquist"].curves[0]
    assert min(abs(complex(x, y) + 1) for x, y in zip(curve.x, curve.y, strict=True) if y is not None) < 1e-9


def test_designs_are_compared_on_the_same_states():
    """Amaral's Table 5.12: the design for the base case does better than that for the critical state."""
    table = design("amaral-system2", compare=True, samples=150, workers=1).tables["designs"]
    rows = {row["design"]: row for row in table.rows}
    assert rows["as it is"]["ldp1"] > 0.6
    assert rows["new design"]["ldp8"] == rows["pss-base-case"]["ldp8"] == pytest.approx(0.745, abs=0.1)
    assert rows["pss-critical-case"]["ldp8"] > 0.98


def test_without_outage_data_the_design_is_made_but_not_compared():
    result = design("kundur-two-area", compare=True)
    assert "designs" not in result.tables
    assert any("not compared" in warning for warning in result.warnings)


def test_a_design_that_leaves_another_mode_worse_off_is_flagged():
    result = design("amaral-system2", machine="3", damping=80)
    assert result.indices["min_damping"].value < 1.139  # what the system had
    assert any("another mode" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("smib", {}, InputError, "no machine has an exciter"),
        ("amaral-system2", {"machine": "9"}, InputError, "not a running machine with an exciter"),
        ("amaral-system1", {"mode": 8}, InputError, "does not oscillate"),
        ("amaral-system2", {"stages": 1, "machine": "3"}, StudyError, "more --stages"),
    ],
)
def test_what_cannot_be_designed_is_refused(name, options, error, message):
    with pytest.raises(error, match=message):
        design(name, **options)


def test_a_drift_that_was_there_before_is_named_and_not_held_against_the_design():
    result = design("brazilian-birds", changes=["change exciter:Sabia-G1.ke_pu=-300"])
    assert result.tables["closed_loop"].rows[0]["damping"] == -1
    assert result.indices["min_damping"].value > 0
    assert any("grows without swinging" in warning for warning in result.warnings)
