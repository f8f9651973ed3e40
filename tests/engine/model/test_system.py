import dataclasses
import json

import pytest

from engine import InputError
from engine.formats.samples import sample_folders
from engine.model.chronology import Chronology
from engine.model.document import digest, from_document, to_document
from engine.model.equipment import Generator
from engine.model.validation import validate


@pytest.mark.parametrize(
    ("name", "buses", "installed_mw", "peak_mw"),
    [("rbts", 6, 240, 185), ("rts79", 24, 3405, 2850), ("stbc20", 20, 3978, 2415)],
)
def test_samples_have_their_published_size(sample, name, buses, installed_mw, peak_mw):
    """Figures from Sacramento (2012)."""
    system = sample(name)
    assert (len(system.buses), sum(u.p_max_mw for u in system.generators)) == (buses, installed_mw)
    assert system.load_mw == pytest.approx(peak_mw)


@pytest.mark.parametrize("name", sample_folders())
def test_a_system_survives_its_document(sample, name):
    document = json.loads(json.dumps(to_document(sample(name))))
    assert from_document(document) == sample(name)
    assert digest(to_document(from_document(document))) == digest(document)
    assert (sample_folders()[name] / "README.md").is_file()


def test_a_system_is_frozen(sample):
    with pytest.raises(dataclasses.FrozenInstanceError):
        sample("rbts").buses[0].p_load_mw = 1


@pytest.mark.parametrize(
    "damage", [{"format": 99}, {"tables": {"buses": [{"bus": "1", "p_load_mw": "x"}]}}, {"tables": 3}, {"notes": None}]
)
def test_a_damaged_document_is_refused(sample, damage):
    with pytest.raises(InputError):
        from_document(to_document(sample("rbts")) | damage)


def test_validation_lists_every_problem_with_its_line(sample):
    system = sample("rbts")
    first, second, third, *others = system.branches
    branches = (
        dataclasses.replace(first, to_bus="77"),
        dataclasses.replace(second, failure_rate_per_yr=-1.0),
        dataclasses.replace(third, branch="1"),
        *others,
    )
    with pytest.raises(InputError) as caught:
        validate(dataclasses.replace(system, branches=branches), {"branches": ("branches.csv", range(2, 11))})
    assert [(problem.file, problem.line, problem.field) for problem in caught.value.problems] == [
        ("branches.csv", 2, "to_bus"),
        ("branches.csv", 3, "failure_rate_per_yr"),
        ("branches.csv", 4, "branch"),
    ]


@pytest.mark.parametrize(
    "data",
    [
        {"failure_rate_per_yr": 8760 / 450, "repair_time_h": 50},
        {"mttf_h": 450, "repair_time_h": 50},
        {"forced_outage_rate": 0.1, "repair_time_h": 50},
        {"forced_outage_rate": 0.1, "mttf_h": 450},
    ],
)
def test_any_two_outage_figures_give_the_rest(data):
    unit = Generator(unit="1", p_max_mw=20, **data)
    assert unit.unavailability == pytest.approx(0.1)
    assert unit.rates_per_yr == pytest.approx((8760 / 450, 8760 / 50))


def test_a_forced_outage_rate_alone_gives_no_rates():
    assert Generator(unit="1", p_max_mw=20, forced_outage_rate=0.1).rates_per_yr is None


@pytest.mark.parametrize(
    ("steps", "step_h", "years"), [(8736, 1, 1), (8784, 1, 1), (35040, 0.25, 1), (26304, 1, 3), (4380, 1, 0.5)]
)
def test_a_series_knows_its_years(steps, step_h, years):
    assert Chronology(load_pu=(1.0,) * steps, step_h=step_h).years == years
