import pytest

import engine
from validation.small_signal_cases import run_sample

OFTEN = ("change branch:*.failure_rate_per_yr*=100", "change unit:*.failure_rate_per_yr*=10")


def least_damping_pct(name, changes, link):
    return (
        run_sample(name, "modes", changes=[*changes, *link.changes], **link.options)
        .tables["modes"]
        .rows[0]["damping_pct"]
    )


@pytest.mark.parametrize(
    ("name", "changes", "options"),
    [
        ("amaral-system2", OFTEN, {}),
        pytest.param("brazilian-birds", OFTEN, {"load": "hourly"}, marks=pytest.mark.slow),
        ("rbts", OFTEN, {"typical_dynamics": True}),
    ],
)
def test_each_linked_row_opens_with_the_damping_that_it_shows(name, changes, options):
    result = run_sample(name, "small-signal", changes=changes, samples=60, workers=1, **options)
    for table in (result.tables["worst_states"], result.tables["outages"]):
        linked = [(row, link) for row, link in zip(table.rows, table.links, strict=True) if link][:6]
        assert [least_damping_pct(name, changes, link) for _, link in linked] == pytest.approx(
            [row["damping_pct"] for row, _ in linked], abs=0.001
        )
        assert len(linked) > 3


def test_the_critical_state_of_system_1_grows_in_a_simulation():
    result = run_sample("amaral-system1", "small-signal", method="enumeration")
    worst, link = result.tables["worst_states"].rows[0], result.tables["critical_state"].links[1]
    assert (worst["wind_mw"], worst["damping_pct"]) == pytest.approx((0, -100 * 0.07415955 / 7.706468), abs=1e-3)
    assert list(link.changes) == result.proposals["critical-state"]
    heard = run_sample("amaral-system1", link.study, changes=link.changes, **link.options).indices
    assert heard["damping"].value == pytest.approx(worst["damping_pct"], abs=0.2)


def test_the_tie_circuits_hurt_system_2_most():
    rows = run_sample("amaral-system2", "small-signal", samples=100).tables["outages"].rows
    assert {row["outage"] for row in rows[:4]} == {f"branch {ends}-{n}" for ends in ("7-8", "8-9") for n in (1, 2)}
    assert max(row["change_pct"] for row in rows[:4]) < -3


def test_cancelling_the_ranking_keeps_the_estimates(sample):
    class Impatient(engine.Progress):
        stage = ""

        def report(self, update):
            self.stage = update.stage

        def cancelled(self):
            return self.stage == "Ranking outages"

    result = engine.run(sample("amaral-system1"), "small-signal", {"samples": 100}, Impatient())
    assert (result.status, result.run["samples"]) == ("cancelled", 100)
    assert "outages" not in result.tables
