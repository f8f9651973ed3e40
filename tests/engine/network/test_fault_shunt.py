import pytest

from engine.model.equipment import Branch, Bus, Generator
from engine.model.system import System
from engine.network.fault_shunt import lacks_sequence_data, line_to_ground_reactance


def test_the_ten_birds_yards(sample, cases):
    """Within 3% of Violin (2014), table A2.36, and equal to a separate implementation."""
    system = sample("brazilian-birds")
    rows = [row for row in cases("substation_values.csv") if row["quantity"].startswith("fault shunt")]
    assert len(rows) == 10
    assert not lacks_sequence_data(system)
    for row in rows:
        bus = system.locate("bus", system.yards[system.locate("yard", row["case"])].bus)
        shunt_mvar = -system.base_mva / line_to_ground_reactance(system, bus)
        assert shunt_mvar == pytest.approx(float(row["recomputed"]), rel=1e-5)
        assert shunt_mvar == pytest.approx(float(row["published"]), rel=0.03)


def test_typical_data_on_a_radial_feed():
    """By hand: Z2 = 0.2 + 0.1 + 0.3; the delta hides the unit, so Z0 = 0.1 + 3 x 0.3."""
    system = System(
        buses=(Bus(bus="1"), Bus(bus="2"), Bus(bus="3")),
        generators=(Generator(unit="G", bus="1", p_max_mw=100),),
        branches=(
            Branch(branch="T", from_bus="1", to_bus="2", x_pu=0.1, kind="transformer"),
            Branch(branch="L", from_bus="2", to_bus="3", x_pu=0.3),
        ),
    )
    assert lacks_sequence_data(system)
    assert line_to_ground_reactance(system, 2) == pytest.approx(1.6, rel=1e-5)
