"""The public files, against other programs' solutions and their own stored ones."""

import csv
import dataclasses

import numpy as np
import pytest

from engine import load_system, run
from engine.formats import write_system
from tests.engine.formats.made_up import voltages
from validation.imported_cases import as_andes_solves_it, restored, stored_solution_error

MATPOWER_CASES = ["case24_ieee_rts", "case118", "case300", "case_ACTIVSg2000", "case2869pegase"]
ANDES_CASES = [
    "psse-gpl/kundur",
    "psse/kundur-twoarea_v33",
    "psse-gpl/ieee14",
    "psse/IEEE39",
    "psse-gpl/npcc",
    "psse-gpl/wecc",
]
IEEE_14 = ["psse/IEEE_14_bus", "psse/ieee-14-bus_d_rename_lodf", "psse/IEEE_14_bus_rev35"]
WECC_240 = "psse/240busWECC_2018_PSS_fixedshunt"
EVERY_SYSTEM = [
    *(f"matpower/{name}.m" for name in [*MATPOWER_CASES, "case7_tplgy"]),
    *(f"{name}.raw" for name in [*ANDES_CASES, *IEEE_14, WECC_240]),
    *(f"anarede/{name}.pwf" for name in ("9bus", "300bus", "500bus", "test_system")),
    "pandapower/case24_ieee_rts.json",
    "rts-gmlc",
]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("case", MATPOWER_CASES)
def test_matpower_cases_match_the_programs_that_solve_them(outside, peers, case):
    indices = run(load_system(outside / "matpower" / f"{case}.m"), "power-flow", {"q_limits": False}).indices
    expected = next(
        row
        for row in rows(peers / "matpower_power_flow.csv")
        if row["case"] == case and row["solves_the_file"] == "yes"
    )
    assert indices["losses"].value == pytest.approx(float(expected["losses_mw"]), abs=1e-4)
    assert (indices["v_min"].value, indices["v_max"].value) == pytest.approx(
        (float(expected["vmin_pu"]), float(expected["vmax_pu"])), abs=1e-6
    )


@pytest.mark.parametrize("case", ANDES_CASES)
def test_raw_files_match_andes_at_every_bus(outside, peers, case):
    expected = {
        row["bus"]: float(row["vm_pu"]) * np.exp(1j * np.radians(float(row["va_deg"])))
        for row in rows(peers / "andes_power_flow.csv")
        if row["raw"] == f"{case}.raw"
    }
    system = as_andes_solves_it(load_system(outside / f"{case}.raw", {"dyr": "none"}))
    assert voltages(system) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("case", [*ANDES_CASES, *IEEE_14, WECC_240])
def test_raw_files_reproduce_their_stored_solution(outside, case):
    error_pu, error_deg = stored_solution_error(restored(load_system(outside / f"{case}.raw", {"dyr": "none"})))
    assert error_pu < 1e-4
    assert error_deg < 0.01


@pytest.mark.parametrize(
    ("case", "within_pu", "within_deg"), [("9bus", 1e-3, 0.1), ("500bus", 1e-3, 1.0), ("300bus", 5e-3, 4.0)]
)
def test_pwf_files_reproduce_their_stored_solution(outside, case, within_pu, within_deg):
    # A card holds a voltage to 0.001 pu, and an angle below -10 degrees to a whole degree. The 300-bus case does not
    # solve as it stands: it is checked with the load that it lacks put back, which is known only roughly.
    error_pu, error_deg = stored_solution_error(restored(load_system(outside / "anarede" / f"{case}.pwf")))
    assert error_pu < within_pu
    assert error_deg < within_deg


def test_the_three_revisions_of_ieee_14_agree_where_their_data_agree(outside):
    first, second, third = (load_system(outside / f"{case}.raw") for case in IEEE_14)
    assert (first.buses, first.generators, first.branches) == (third.buses, third.generators, third.branches)
    # The revision 34 file was saved with another tap and a phase shift between buses 5 and 6.
    branches = [
        branch.edited("tap_pu", 0.932).edited("shift_deg", 0.0) if branch.shift_deg else branch
        for branch in second.branches
    ]
    assert voltages(dataclasses.replace(second, branches=tuple(branches))) == pytest.approx(voltages(first), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY_SYSTEM)
@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_every_file_reads_back_equal(outside, tmp_path, name, target):
    system = load_system(outside / name)
    write_system(system, tmp_path / target)
    assert load_system(tmp_path / target) == system
