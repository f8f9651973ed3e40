"""An operator's tasks on a real terminal, with their keystrokes counted."""

import contextlib
import re

import pytest

from engine.model.changes import apply_changes
from engine.model.present_edits import PresentEdit
from tests.relia_tui.processes import finished, request
from tests.relia_tui.terminal import terminal

MOST_KEYSTROKES, MOST_KEYSTROKES_TO_DECIDE = 12, 15
KEYS = {"Enter": "\r", "Right": "\x1b[C", "Tab": "\t", "Esc": "\x1b", "Down": "\x1b[B", "Ctrl+U": "\x15"}


class Operator:
    def __init__(self, screen):
        self.screen, self.keystrokes = screen, 0

    def press(self, *keys):
        self.keystrokes += len(keys)
        self.screen.send("".join(KEYS.get(key, key) for key in keys))

    def go_to_field(self, label):
        lines = self.screen.text.splitlines()
        first = next(number for number, line in enumerate(lines) if re.match(r"\W > \w", line))
        self.press(*["Down"] * next(steps for steps, line in enumerate(lines[first:]) if label in line))
        self.screen.see(f"> {label}")

    def name(self, text):
        """Names and values are not counted."""
        self.screen.send(text)


def test_where_is_the_problem(library, client):
    finished(client, library, client.submit(request(library, "rts79", "contingency")))
    with terminal(library.path, TERM="vt100") as screen:
        operator = Operator(screen)
        screen.see("rts79: contingency", "insecure")
        operator.press("Enter", "Enter", "Right", "m")
        screen.see("What if: 6-10-1 Alber - Allen out", "Bus 6 Alber", "LOW VOLTAGE, before 1.0", "OUT", "emergency")
        operator.press("Enter")
        screen.see("Bus 2 Adams")
        operator.press("p", "Enter")
        screen.see("Bus 6 Alber")
        operator.press("o")
        screen.see("NO SUPPLY", "136 MW without supply")
        operator.press("u", "u")
        screen.see("Bus 6 Alber  138 kV   1.0", "No limit is broken")
    assert operator.keystrokes <= MOST_KEYSTROKES
    assert screen.received.isascii()


def test_one_page_for_the_next_shift_and_from_an_alarm_to_its_place(library, tmp_path):
    library.present.edit("rts79", PresentEdit(changes=("out branch:14-16",), until="+48h"))
    path = tmp_path / "shift.txt"
    with terminal(library.path) as screen:
        operator = Operator(screen)
        screen.see("> rts79")
        operator.press("b", "x", "Down", "Enter")
        operator.name(str(path))
        operator.press("Enter")
        screen.see("Wrote ", "ALARM", "Reserve MW")
        assert operator.keystrokes <= MOST_KEYSTROKES
        operator.press("Tab", "Down", "Enter")
        screen.see("rts79: contingency", "[Ranking]", "> 16-19-1")
        operator.press("Esc")
        screen.see("Reserve MW")
        operator.press("Down", "m")
        screen.see(
            "With: 14-16-1 Arnold - Asser out", "What if: 11-14-1 Anna - Arnold out", "Bus 14 Arnold", "NO SUPPLY"
        )
    page = path.read_text()
    assert len(page.splitlines()) <= 66
    for words in ("14-16-1 Arnold - Asser  until", "11-14-1 Anna - Arnold", "Reserve", "Risk"):
        assert words in page
    assert "STALE" not in page


def test_the_risk_after_two_units_trip(library, monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    library.present.edit("rts79", PresentEdit(at="2026-12-15 17:00"))
    with terminal(library.path, TERM="vt100") as screen:
        operator = Operator(screen)
        screen.see("rts79 now: clock held")
        operator.press("N")
        screen.see("rts79 now, as everybody sees it", "Tue 2026-12-15 17:00 UTC")
        operator.name("unit 23, unit 24")
        operator.press("Down")
        operator.name("19:00")
        operator.press("Down")
        operator.name("2800")
        operator.press("Enter")
        screen.see("now: out unit 23, unit 24; 2,800 MW")
        operator.press("Enter", "/")
        operator.name("operating")
        operator.press("Enter")
        screen.see("Operating risk: rts79", "Tue 2026-12-15 17:00 UTC")
        operator.press("Enter")
        screen.see("Load is lost in hour 1 (from 2026-12-15 17:00 UTC)", "2,800 MW")
    assert operator.keystrokes <= MOST_KEYSTROKES
    hours = library.history.record(library.history.last_run().id).result.tables["hours"].rows
    # The RTS has 3405 MW installed, and these two units have 400 MW each.
    assert hours[0]["reserve_mw"] == pytest.approx(3405 - 800 - 2800)
    assert hours[2]["reserve_mw"] == pytest.approx(3405 - hours[2]["load_mw"])


def test_what_changed(library):
    system = library.systems.load(library.systems.find("rts79").revision_id)
    library.systems.add(apply_changes(system, ["out branch:14-16", "change bus:6.p_load_mw=160"]))
    with terminal(library.path, "--read-only", TERM="vt100") as screen:
        operator = Operator(screen)
        screen.see("rts79")
        operator.press("d")
        screen.see("from rts79@1 to rts79@2", "branch 14-16-1", "taken out", "Arnold - Asser", "bus 6", "136", "160")
    assert operator.keystrokes <= MOST_KEYSTROKES


def test_what_to_do_after_two_units_trip(library, monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    library.present.edit("rts79", PresentEdit(at="2026-12-15 17:00"))
    with terminal(library.path, TERM="vt100") as screen:
        operator = Operator(screen)
        screen.see("rts79 now: clock held")
        operator.press("N")
        screen.see("rts79 now, as everybody sees it")
        operator.name("unit 23, unit 24")
        operator.press("Enter")
        screen.see("now: out unit 23, unit 24")
        operator.press("f")
        screen.see("rts79: remedy", "remedy sheds load")
        operator.press("Right")
        screen.see("[Actions]", "Shed ", " MW at bus ")
    assert operator.keystrokes <= MOST_KEYSTROKES


def test_from_a_contingency_row_to_its_remedy_and_its_what_if(library, client):
    finished(client, library, client.submit(request(library, "rts79", "contingency")))
    with terminal(library.path, TERM="vt100") as screen:
        operator = Operator(screen)
        screen.see("rts79: contingency", "insecure")
        operator.press("Enter", "Enter", "Right", "f")
        # The limit is also shown while the run goes on, so only the index says that the pages are there.
        screen.see("rts79: remedy", "Low voltage at bus 6 (Alber), 0.831 < 0.93 pu", "Load shed")
        operator.press("Right", "Enter")
        screen.see("rts79: power-flow", "within limits")
    assert operator.keystrokes <= MOST_KEYSTROKES


@pytest.mark.slow
def test_may_a_line_be_out_from_tuesday_to_thursday_and_which_week_is_best(library):
    with terminal(library.path) as screen:
        operator = Operator(screen)
        screen.see("> rts79")
        operator.press("Enter", "/")
        operator.name("outage-plan")
        operator.press("Enter")
        screen.see("Outage plan: rts79")
        operator.name("14-16 start=Tue end=Thu")
        operator.press("Enter")
        screen.see_words("for 72 h from Tue", "not acceptable: losing", "ask for 14-16-1 hours=72")
        operator.press("e")
        screen.see("> Request")
        operator.press("Ctrl+U")
        operator.name("14-16-1 hours=72")
        operator.press("Enter")
        screen.see_words("The least risky is from", "losing 11-14-1 cuts off")
        operator.press("Right")
        screen.see("Windows, best first")
    assert operator.keystrokes <= MOST_KEYSTROKES_TO_DECIDE


@pytest.mark.slow
def test_which_reinforcement_is_the_best_buy(library):
    with terminal(library.path) as screen:
        operator = Operator(screen)
        screen.see("> rts79")
        operator.press("Enter", "Enter")
        screen.see("Composite reliability: rts79")
        operator.press("Right")  # the hourly load, since the peak held all year would overstate every saving
        operator.go_to_field("Reinforcements")
        operator.press("Right", "Enter")
        screen.see_words("The best buy is a new unit of 140 MW at bus", "pays back in")
        operator.press("g")
        operator.name("payback")
        operator.press("Enter")
        screen.see("Reinforcements that pay back soonest", "Payback")
    assert operator.keystrokes <= MOST_KEYSTROKES_TO_DECIDE


@contextlib.contextmanager
def board_with_a_line_out(library):
    library.present.edit("rts79", PresentEdit(changes=("out branch:14-16",), until="+48h"))
    with terminal(library.path) as screen:
        operator = Operator(screen)
        screen.see("> rts79")
        operator.press("b")
        yield screen, operator


@pytest.mark.slow
def test_from_an_alarm_of_the_board_to_its_remedy(library):
    with board_with_a_line_out(library) as (screen, operator):
        screen.see("ALARM", "11-14-1", "Reserve MW")  # the sections move until the last one is computed
        operator.press("Tab")
        screen.see("> N-1")
        operator.press("Down", "f")
        screen.see("rts79: remedy", "[Summary]", "Load shed")
    record = library.history.record(library.history.last_run().id)
    assert "--tripped branch:29" in record.command  # 16-19, which leads the alarms
    assert record.result.indices["left"].value == 0


@pytest.mark.slow
def test_the_remedy_of_a_sound_but_insecure_grid_is_its_preventive_dispatch(library):
    with board_with_a_line_out(library) as (screen, operator):
        screen.see("ALARM", "no limit broken", "11-14-1")
        operator.press("f")
        screen.see("rts79: remedy", "[Summary]")
    assert "--secure n-1" in library.history.record(library.history.last_run().id).command
