"""A study that can take long shows what it has found before it ends, and that agrees with its result."""

import pytest

from engine import Progress, run
from engine.progress import Finding, SoFar


class Recorder(Progress):
    def __init__(self):
        self.updates = []

    def report(self, update):
        self.updates.append(update)


def watched(system, study, **options):
    recorder = Recorder()
    return run(system, study, options, recorder), recorder.updates


def test_only_the_worst_rows_are_kept_and_each_subject_once():
    so_far = SoFar(recorder := Recorder())
    for rank in [*range(9, 0, -1), 2]:
        so_far.note(str(rank), Finding(str(rank)), rank)
    so_far.step("Any later stage")
    assert [finding.text for finding in recorder.updates[0].findings] == list("12345")


def test_clearing_times_come_fault_by_fault(sample):
    result, updates = watched(sample("smib"), "clearing-time", workers=1)
    rows, worst = [update.findings for update in updates if update.findings], result.tables["ranking"].rows[0]
    assert len(rows[0]) == 1
    assert rows[0][0].text.endswith("still searching")
    assert rows[-1][0].text == f"{worst['fault']}: must be cleared within {worst['cct_s']:.3f} s"


def test_the_intact_transfer_stands_while_the_outages_are_solved(sample):
    result, updates = watched(sample("rbts"), "transfer", workers=1)
    assert updates[-1].estimate.value == pytest.approx(result.indices["transfer_intact"].value)


def test_a_sparse_search_shows_the_least_damping_that_qr_finds(sample):
    _, updates = watched(sample("kundur-two-area"), "modes", solver="arnoldi")
    by_qr = next(iter(run(sample("kundur-two-area"), "modes").indices.values()))
    assert updates[-1].estimate.value == pytest.approx(by_qr.value, abs=0.01)


def test_unified_shows_a_failing_event_first(sample):
    _, updates = watched(sample("menezes-5bus"), "unified", workers=1)
    assert updates[-1].findings[0].level == "bad"


def test_the_search_for_cuts_shows_about_the_loss_that_sampling_then_finds(sample):
    result, updates = watched(sample("rbts"), "composite", method="importance", workers=1)
    planned = [update.estimate for update in updates if update.estimate and update.estimate.unit == "MW"]
    assert planned[-1].value == pytest.approx(result.indices["epns"].value, rel=0.25)


def test_a_yard_shows_its_largest_shedding_first(sample):
    result, updates = watched(sample("rbts"), "substation", yard="3", dynamics="none", network="dc", workers=1)
    largest_mw = max(row["shed_mw"] for row in result.tables["states"].rows)
    assert [update for update in updates if update.findings][-1].findings[0].text.endswith(f" {largest_mw:.1f} MW")


def test_a_yard_lists_its_likeliest_state_before_any_is_judged(sample):
    result, updates = watched(sample("rbts"), "substation", yard="3", dynamics="none", network="dc", workers=1)
    likeliest = max(result.tables["states"].rows, key=lambda row: row["probability"])
    assert f", state {likeliest['state'].split()[-1]}: " in updates[0].findings[0].text
    assert all(finding.text.endswith("not judged yet") for finding in updates[0].findings)
    assert not any(finding.text.endswith("not judged yet") for finding in updates[-1].findings)


def test_unified_shows_the_branch_that_cuts_load_off_before_any_simulation(sample):
    _, updates = watched(sample("rbts"), "unified", typical_dynamics=True, max_simulations=1, workers=1)
    first = next(update for update in updates if update.findings)
    assert first.stage != "Simulating events"
    assert [finding.text for finding in first.findings] == ["The loss of 5-6-1 cuts load off"]  # the only line to bus 6


def test_a_transient_shows_the_widest_angle_so_far(sample):
    result, updates = watched(sample("smib"), "transient")
    first = next(update.estimate for update in updates if update.estimate)
    assert 0 < first.value <= result.indices["max_angle_spread"].value


def test_a_remedy_shows_the_broken_limit_and_then_the_actions(sample):
    result, updates = watched(sample("rts79"), "remedy", tripped=["branch:10"], workers=1)
    rows = [update.findings for update in updates if update.findings]
    assert result.summary.startswith(rows[0][0].text)
    assert rows[-1][-1].text.removeprefix("Not yet checked for N-1: ") in result.summary


def test_an_outage_plan_shows_the_lightest_window_until_one_is_judged(sample):
    _, updates = watched(sample("rbts"), "outage-plan", request=["unit:1 hours=1"], workers=1)
    lightest_mw = 185 * min(sample("rbts").chronology.load_pu)
    assert updates[0].findings[0].text.endswith(f", {lightest_mw:.0f} MW; not judged yet")
    assert not any("not judged" in finding.text for finding in updates[-1].findings)


def test_continuity_shows_the_cut_of_a_radial_load(sample):
    _, updates = watched(sample("rbts"), "continuity")
    assert "Without 5-6-1, the peak is 20.0 MW short" in [finding.text for finding in updates[-1].findings]
