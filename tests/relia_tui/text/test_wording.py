"""Words and marks that an operator reads."""

import numpy as np
import pytest

import engine
from engine import Index, Result, compare
from engine.assessment.pages.modes import map_of_poles, pole_points
from engine.result import Column, Curve, Plot, Table
from engine.studies import all_studies
from relia_tui.plots import draw_plot
from relia_tui.text.comparison import comparison_lines, format_difference
from relia_tui.text.entries import grade_of, headline_text, history_columns
from relia_tui.text.flags import without_flags
from relia_tui.text.lines import plain
from relia_tui.text.numbers import format_index
from relia_tui.text.results import summary_lines
from relia_tui.text.tables import TextColumn, table_text
from relia_tui.widgets.listing import Listing
from relia_tui.widgets.listing_window import WindowFitter
from tests.relia_tui.stored import store_study


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Raise --max-samples for less.", 'Raise "Max samples" (key n) for less.'),
        ("only --method chronological uses them", 'only "Method: chronological" (key n) uses them'),
        ("Run with --reinforcements to try", 'Run with "Reinforcements: yes" (key n) to try'),
        ("Give --typical-outages, or", 'Give "Typical outages" (key w), or'),
        ("with --no-q-limits", 'with "Q limits: no" (key n)'),
        ("use --idle-units reserve.", 'use "Idle units: reserve" (key i).'),
        ("import it with --outages FILE.", 'import it with "Outages" (key i).'),
        ("run `relia run a b --seed 2`, a--b or --nothing", "run `relia run a b --seed 2`, a--b or --nothing"),
    ],
)
def test_advice_names_fields_and_keys(text, words):
    assert without_flags(text, "composite") == words


@pytest.mark.parametrize(
    ("index", "text"),
    [
        (Index(91.8319, "%"), "91.83 %"),
        (Index(0.831283, "pu"), "0.8313 pu"),
        (Index(9.39418, "h/yr"), "9.39418 h/yr"),
        (Index(1200.0, "currency/yr"), "1,200 per yr"),
        (Index(1, verdict="instead", lower_is_better=False), "yes"),
    ],
)
def test_a_figure_has_the_digits_of_its_quantity(index, text):
    assert format_index(index) == text


def test_a_value_is_never_rounded_onto_its_limit():
    readings = [(612.3, 600.0, "MVA"), (0.87, 0.9, "pu"), (1.05004, 1.05, "pu")]
    names = ("where", "value", "limit", "unit")
    rows = [dict(zip(names, ("x", *reading), strict=True)) for reading in readings]
    lines = table_text(Table("", list(map(Column, names)), rows)).splitlines()[-3:]
    assert [line.split()[1:3] for line in lines] == [["612.3", "600"], ["0.87", "0.9"], ["1.05004", "1.05"]]


def test_a_warning_of_the_study_stands_above_its_figures():
    warnings = ["Typical data: rates", "Load is shed even with nothing failed."]
    text = plain(summary_lines(Result(indices={"x": Index(1.0, label="EENS")}, warnings=warnings), 50))
    assert text.index("Load is shed") < text.index("EENS") < text.index("Typical data")


def test_a_comparison_tells_the_changed_finding_and_its_notes_in_words():
    before = Result(indices={"n": Index(4, label="Insecure cases", note="of 71")})
    after = Result(summary="Load is lost now.", indices={"n": Index(9, label="Insecure cases", note="of 70")})
    text = plain(comparison_lines(compare(before, after), 70))
    assert text.startswith("Worse: Insecure cases rise from 4 to 9.\nWith the changes: Load is lost now.")
    assert "was 4 of 71; now 9 of 70" in text


def drawn(plot):
    """The canvas, and the legend."""
    lines = plain(draw_plot(plot, 70, 16)).splitlines()
    return "\n".join(lines[1:-3]), lines[-1]


def test_a_line_does_not_hide_a_point_on_it():
    curves = [Curve("a", [-2, 0], [-1, 1]), Curve("b", [-2, 0], [1, -1]), Curve("-1", [-1.0], [0.0], "points")]
    canvas, legend = drawn(Plot("", "x", "", "y", "", curves))
    assert (canvas.count("+"), "+ -1" in legend) == (1, True)


def test_damping_lines_have_marks_of_their_own_that_no_pole_has():
    canvas, legend = drawn(map_of_poles("", [pole_points("Poles", np.array([-0.9 + 4j, -1 + 7j]))], (0, 5, 10)))
    marks = [item[0] for item in legend.split("  ")]
    assert len(set(marks)) == 4
    assert all(mark in canvas for mark in marks)
    assert canvas.count(marks[0]) == 2


def test_a_bar_of_almost_nothing_is_not_a_row_high():
    def bars(small):
        return drawn(Plot("", "x", "", "y", "", [Curve("c", [1, 2], [small, 1.0], "bars")]))

    assert bars(1e-4) == bars(0.0) != bars(0.2)


def test_names_that_begin_alike_stay_apart_when_cut():
    names = [f"lose 5 MW at 1 + 20 MW at {bus}" for bus in (1, 2)]
    window = WindowFitter(Listing([TextColumn("Event", str)], names), counts_rows=True).fit(22, 10)
    assert [cells[0][-4:] for cells, _ in window.rows] == ["at 1", "at 2"]


@pytest.mark.parametrize("height", [2, 7, 40])
def test_each_study_is_in_view_under_its_question(height):
    columns = [TextColumn("Study", lambda study: study.name)]
    listing = Listing(columns, all_studies(), is_menu=True, group=lambda study: study.topic)
    fitter, places = WindowFitter(listing, counts_rows=False), range(len(listing.rows))
    for place in (*places, *reversed(places)):
        listing.move_to(place)
        window = fitter.fit(25, height)
        assert len(window.rows) + len(window.groups) <= height
        assert window.rows[window.row_at(window.line_of(window.cursor))][0] == [listing.current.name]
        assert window.groups[max(at for at in window.groups if at <= window.cursor)] == listing.current.topic


def test_a_narrow_history_gives_up_the_error_before_the_unit(library):
    store_study(library, eens=126_000.0)
    listing = Listing([history_columns(lambda entry: entry.changes)["headline"]], library.history.search())
    assert WindowFitter(listing, counts_rows=True).fit(24, 10).rows[0][0] == ["EENS 126,000.0 MWh/yr"]


def test_a_flow_that_leaves_load_without_supply_is_never_just_within_limits(library, sample):
    result = engine.run(sample("rbts"), "power-flow", changes=["out branch:9"])  # Bus 6 and its 20 MW hang on it.
    store_study(library, "rbts", "power-flow", result=result)
    (entry,) = library.history.search()
    assert headline_text(entry) == "within limits (20 MW without supply)"
    assert grade_of(entry).word == "watch"


def test_a_verdict_names_the_change_that_was_ignored(sample):
    both = engine.what_if(sample("rts79"), "adequacy", changes=["out branch:23"])
    assert "branch:23" not in plain(comparison_lines(both, 200))


def test_a_difference_that_rounds_to_nothing_has_no_sign():
    both = compare(Result(indices={"x": Index(1.0, stderr=0.5)}), Result(indices={"x": Index(1.001, stderr=0.5)}))
    assert format_difference(both.differences["x"]).startswith("0")
