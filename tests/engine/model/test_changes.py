import dataclasses

import pytest

from engine import Change, InputError
from engine.model.changes import apply_changes
from engine.model.supply import UnitState


def test_a_change_leaves_the_original_as_it_was(sample):
    system = sample("rbts")
    changed = apply_changes(system, ["out branch:3"])
    assert [branch.branch for branch in changed.branches if not branch.in_service] == ["3"]
    assert all(branch.in_service for branch in system.branches)


@pytest.mark.parametrize("name", ["6", "1-3-2", "3-1-2"])
def test_a_branch_is_named_by_id_or_by_its_ends(sample, name):
    assert not apply_changes(sample("rbts"), [f"out branch:{name}"]).branches[5].in_service


def test_load_scale_multiplies_active_and_reactive_load_only(sample):
    changed = apply_changes(sample("rts79"), ["load-scale 1.1"])
    assert changed.load_mw == pytest.approx(3135)
    assert changed.buses[0].q_load_mvar == pytest.approx(24.2)
    assert changed.generators == sample("rts79").generators


def test_values_are_set_multiplied_and_cleared(sample):
    changes = ["change branch:3.rating_normal_mva=120", "change branch:*.rating_normal_mva*=0.5"]
    changed = apply_changes(sample("rbts"), [*changes, "change branch:9.rating_normal_mva="])
    assert [branch.rating_normal_mva for branch in changed.branches[:3]] == [42.5, 35.5, 60]
    assert changed.branches[8].rating_mva(emergency=False) == float("inf")


@pytest.mark.parametrize(
    ("edit", "unavailability"),
    [
        ("forced_outage_rate=0.2", 0.2),
        ("failure_rate_per_yr=0", 0),
        ("failure_rate_per_yr=175.2", 0.5),
        ("mttf_h=150", 0.25),
        ("repair_time_h=450", 0.5),
    ],
)
def test_the_edited_outage_figure_wins(sample, edit, unavailability):
    """Unit 1 fails every 450 h and takes 50 h to repair; U = r / (m + r)."""
    unit = apply_changes(sample("rts79"), [f"change unit:1.{edit}"]).generators[0]
    assert unit.unavailability == pytest.approx(unavailability)
    assert unit.rates_per_yr is not None


def test_a_unit_taken_out_does_not_hand_its_output_to_its_neighbours(sample):
    before = sample("rbts").scheduled_mw()
    after = apply_changes(sample("rbts"), ["out unit:3"]).scheduled_mw()
    assert after == [0.0 if position == 2 else mw for position, mw in enumerate(before)]


def test_duplicates_get_names_and_circuits_of_their_own(sample):
    changed = apply_changes(sample("rbts"), ["duplicate branch:1", "duplicate branch:1"])
    assert [(b.branch, b.label, b.x_pu) for b in changed.branches[9:]] == [
        ("1#2", "1-3-3", 0.18),
        ("1#3", "1-3-4", 0.18),
    ]


def test_a_units_states_are_copied_and_removed_with_it(sample):
    states = tuple(UnitState(unit="3", outage_mw=mw, probability=p) for mw, p in ((0, 0.9), (20, 0.07), (40, 0.03)))
    system = dataclasses.replace(sample("rbts"), unit_states=states)
    changed = apply_changes(system, ["duplicate unit:3", "remove unit:3"])
    assert [(state.unit, state.outage_mw) for state in changed.unit_states] == [("3#2", 0), ("3#2", 20), ("3#2", 40)]


def test_an_added_row_survives_its_text_form(sample):
    change = Change.adding("bus", "7", {"name": 'North, "new"', "p_load_mw": 5})
    bus = apply_changes(sample("rbts"), [str(change)]).buses[-1]
    assert (bus.bus, bus.name, bus.p_load_mw) == ("7", 'North, "new"', 5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("out branch:99", "no branch 99"),
        ("out branch:1-3", "1 (1-3-1), 6 (1-3-2)"),
        ("out 3", "KIND:NAME"),
        ("out brnch:3", "Did you mean branch"),
        ("load-scale lots", "must be a number"),
        ("load-scale nan", "finite"),
        ("load-scale -1", "at least 0"),
        ("change branch:3.rating=1", "no field rating"),
        ("change branch:3.x_pu=", "cannot be blank"),
        ("change branch:3.to_bus=77", "there is no bus 77"),
        ("change unit:1.failure_rate_per_yr=-2", "unit 1, failure_rate_per_yr: must be at least 0"),
        ("add branch:10,from_bus=1", "also needs to_bus, x_pu"),
        ("explode bus:1", "not a kind of change"),
    ],
)
def test_a_bad_change_names_its_cause(sample, change, words):
    with pytest.raises(InputError) as caught:
        apply_changes(sample("rbts"), [change])
    assert words in str(caught.value)


def test_a_load_too_large_to_compute_with_is_refused(sample):
    with pytest.raises(InputError, match=r"the load reaches 1.85e\+302 MW"):
        apply_changes(sample("rbts"), ["load-scale 1e300"])
