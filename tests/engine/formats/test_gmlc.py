import pytest

from engine import load_system
from tests.engine.formats.made_up import GMLC


@pytest.fixture
def folder(save, tmp_path):
    for name, text in GMLC.items():
        save(f"RTS_Data/{name}", text)
    return tmp_path


@pytest.mark.parametrize("inner", ["", "RTS_Data", "RTS_Data/SourceData"])
def test_the_original_layout_is_read_from_any_of_its_levels(folder, inner):
    system = load_system(folder / inner)
    series = system.chronology
    assert series.load_pu == (175 / 200, 80 / 200)
    assert series.profiles[system.buses[1].load_profile] == (1.0, 0.2)
    assert series.profiles[system.generators[1].profile] == (0.25, 0.75)
    assert series.start == "2020-01-01T00:00:00"
    assert system.generators[0].unavailability == pytest.approx(0.1)
    assert (system.stores[0].energy_mwh, system.stores[0].efficiency) == (60, 0.85)
    assert system.branches[0].length_km == pytest.approx(16.09344)


def test_a_missing_series_is_named_at_its_pointer(folder, refusal):
    (folder / "RTS_Data/series/wind.csv").unlink()
    problem = refusal(folder)
    assert (problem.file.endswith("timeseries_pointers.csv"), problem.line, problem.field) == (True, 4, "Data File")


def test_the_public_folder_is_read_whole(outside):
    # The largest sum of the three areas in its load file is 8,191.8 MW.
    system = load_system(outside / "rts-gmlc")
    series = system.chronology
    assert (len(system.buses), len(system.branches), len(series.load_pu), series.years) == (73, 120, 8784, 1)
    assert max(series.load_pu) * system.load_mw == pytest.approx(8191.8, abs=0.1)
    wind = next(unit for unit in system.generators if unit.unit == "317_WIND_1")
    assert series.profiles[wind.profile][0] * wind.p_max_mw == pytest.approx(795.1)
    assert sum(unit.profile is not None for unit in system.generators) == 4 + 25 + 31 + 20 + 1
