import math
import sys

import pytest

from engine import load_system
from tests.engine.formats.made_up import pandapower, voltages


@pytest.fixture
def read(save):
    return lambda **tables: load_system(save("net.json", pandapower(**tables)))


def test_nameplate_data_become_per_unit_values(read):
    system = read()
    line, trafo = system.branches
    assert (system.base_mva, system.frequency_hz) == (100, 50)
    assert (line.r_pu, line.x_pu, line.rating_normal_mva) == pytest.approx((0.25, 0.5, math.sqrt(3) * 20 * 0.3))
    assert (trafo.r_pu, trafo.x_pu, trafo.tap_pu) == pytest.approx((0.24, 0.32, 1.03))
    assert (system.buses[2].p_load_mw, system.buses[2].p_impedance_load_mw) == (1.5, 0.5)
    assert (system.buses[0].type, system.buses[0].v_set_pu) == ("slack", 1.02)


def test_a_closed_switch_merges_buses_and_an_open_one_parts_a_line(read):
    merged = read(switch=[{"bus": 1, "element": 2, "et": "b", "closed": True}])
    assert [(bus.bus, bus.load_mw) for bus in merged.buses] == [("0", 0), ("1", 2)]
    assert "2" not in voltages(read(switch=[{"bus": 2, "element": 0, "et": "l", "closed": False}]))


def test_what_the_file_names_is_never_imported(save):
    text = pandapower(controller=[{"object": {"_module": "this", "_class": "d"}}]).replace("pandas.core.frame", "this")
    system = load_system(save("net.json", text))
    assert "this" not in sys.modules
    assert any("controller" in note for note in system.notes)


def test_errors_name_the_table_the_row_and_the_column(save, refusal):
    problem = refusal(save("net.json", pandapower(load=[{"bus": 7, "p_mw": 1.0}])))
    assert (problem.field, "no bus 7" in problem.message) == ("load 0, bus", True)
    assert refusal(save("net.json", pandapower()[:200])).line > 1
    assert "to_json" in refusal(save("net.json", '{"a": 1}')).message


def test_the_public_case_gives_pandapowers_own_solution(outside):
    # pandapower 3.5.6 solves this file to 0.951676 pu at its third bus; its taps are not on MATPOWER's side.
    solved = voltages(load_system(outside / "pandapower" / "case24_ieee_rts.json"))
    assert abs(solved["2"]) == pytest.approx(0.951676, abs=1e-6)
