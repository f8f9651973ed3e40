import pytest

from engine import load_system, run
from engine.model.typical_outages import with_typical_outages
from tests.engine.formats.made_up import MATPOWER


@pytest.fixture
def read(save):
    return lambda table, **options: load_system([save("case.m", MATPOWER), save("rates.csv", table)], options)


def test_rates_mean_times_and_outage_rates_mean_the_same(read):
    table = "unit,failure_rate_per_yr,MTTF (h),MTTR (h),FOR\n1,8.76,,250,\n2,,1000,250,\n3,,,,0.2\n"
    assert [unit.unavailability for unit in read(table).generators] == pytest.approx([0.2] * 3)


def test_the_narrower_row_wins_whatever_the_order(read):
    table = """equipment,class,size_to_mw,from_bus,to_bus,forced_outage_rate
unit:2,,,,,0.01
,unit,100,,,0.02
,units,,,,0.03
,,,900,5,0.04
,transformer,,,,0.05
branch:70-5-2,,,,,0.06
"""
    system = read(table)
    assert [unit.forced_outage_rate for unit in system.generators] == [0.03, 0.01, 0.02]
    assert [branch.forced_outage_rate for branch in system.branches] == [None, 0.06, 0.05, 0.04]


def test_a_rate_per_km_uses_the_estimated_length_and_says_so(read):
    system = read("kind,base_kv,failure_rate_per_km_yr,repair_time_h\nline,230,0.01,8\n")
    assert system.branches[0].failure_rate_per_yr == pytest.approx(0.01 * 7.8 * (10 * 4) ** 0.5)
    assert "estimated" in system.typical_data[0]


@pytest.mark.parametrize(
    ("row", "field"),
    [
        ("unit:9,1,50", "equipment"),
        ("unit:1,-1,50", "failure_rate_per_yr"),
        ("unit:1,1,", "repair_time_h"),
        (",1,50", "equipment"),
    ],
)
def test_errors_name_the_line_and_the_field(save, refusal, row, field):
    table = save("rates.csv", f"equipment,failure_rate_per_yr,repair_time_h\nunit:2,1,50\n{row}\n")
    problem = refusal(save("case.m", MATPOWER), outages=str(table))
    assert (problem.file, problem.line, problem.field) == (str(table), 3, field)


def test_figures_that_contradict_each_other_say_which_is_used(read):
    system = read("unit,failure_rate_per_yr,repair_time_h,forced_outage_rate\n1,8.76,250,0.2\n2,8.76,250,0.05\n")
    assert system.generators[1].unavailability == pytest.approx(0.2)
    assert system.notes[-1].endswith("those two are used, for unit 2 (0.2, not 0.05)")


def test_typical_rates_fill_only_what_is_missing(read):
    system = read("unit,forced_outage_rate\n1,0.3\n", typical_outages=True)
    assert system.generators[0].unavailability == 0.3
    assert (system.generators[2].failure_rate_per_yr, system.generators[2].repair_time_h) == (6.7605, 20.192)
    assert system.typical_data[0].startswith("2 of 3 units and 4 of 4 branches have typical failure rates")
    assert with_typical_outages(system) is system


def test_typical_rates_give_back_the_published_branch_rates_of_stbc20(sample):
    # Sacramento (2012) derived these rates in the same way, but printed 99.9 for the one 69 kV line, not 102.9.
    published = sample("stbc20")
    bare = [branch.edited("failure_rate_per_yr", None) for branch in published.branches]
    estimated = with_typical_outages(type(published)(buses=published.buses, branches=tuple(bare)))
    pairs = zip(published.branches, estimated.branches, strict=True)
    assert [a.branch for a, b in pairs if abs(a.failure_rate_per_yr - b.failure_rate_per_yr) > 0.006] == ["31"]


def test_a_bare_case_reaches_a_composite_study_labelled_as_typical(save):
    result = run(
        load_system(save("case.m", MATPOWER), {"typical_outages": True}), "composite", {"samples": 20_000, "workers": 1}
    )
    assert result.indices["eens"].value > 0
    assert "typical failure rates" in result.premises["typical_data"][0]
    assert any("typical failure rates" in warning for warning in result.warnings)
