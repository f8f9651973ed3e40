import csv
import dataclasses
import io
import json
from html.parser import HTMLParser

import pytest

from engine import Index, InputError, Result, run
from engine.result import Column, Curve, Plot, Table
from relia_tui.export import FORMATS, export_text, write_export
from tests.relia_tui.stored import store_study

HOSTILE = [
    "=SUM(A1)",
    "<script>alert(1)</script>",
    "[/old]",
    "\x1b[31mred",
    '"><img src=x>',
    " @cmd",
    "S\u00e3o Lu\u00eds",
]


def hostile_result(eens):
    rows = [{"bus": name, "eens": -1.5 * rank, "eens_stderr": 0.25} for rank, name in enumerate(HOSTILE)]
    lines = [Curve(name, [0, 1, 2], [rank, None, 1e300]) for rank, name in enumerate(HOSTILE)]
    bars = [Curve(HOSTILE[4], HOSTILE, list(range(len(HOSTILE))), "bars")]
    return Result(
        study="composite",
        summary=HOSTILE[1],
        indices={"eens": Index(eens, "MWh/yr", 2.0, "EENS", note=HOSTILE[0])},
        tables={
            "buses": Table(HOSTILE[1], [Column("bus", HOSTILE[4]), Column("eens", "EENS", "MWh/yr")], rows, "eens")
        },
        plots={
            "lines": Plot(HOSTILE[1], "t", "s", HOSTILE[4], "", lines),
            "bars": Plot("Bars", "bus", "", "y", "", bars),
        },
        diagrams={HOSTILE[1]: "\n".join(HOSTILE)},
        warnings=HOSTILE,
        run={"samples": 10},
    )


@pytest.fixture
def what_if(library):
    base = store_study(library, result=hostile_result(100.0), is_base=True)
    return store_study(
        library, result=hostile_result(123.456789), base_id=base, changes=("out branch:3",), note=HOSTILE[1]
    )


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.texts.append(data)


def test_html_is_one_file_in_which_names_stay_text(library, what_if):
    text = export_text(library, what_if, "html")
    page = Page(text)
    assert not {"script", "img", "link"} & set(page.tags)
    assert not {"src", "href"} & page.attributes
    assert "\x1b" not in text
    assert {HOSTILE[1], HOSTILE[4], "Worse: EENS rises by 23%."} <= set(page.texts)
    assert page.tags.count("figure") == 2


def test_csv_keeps_every_digit_and_runs_no_formula(library, what_if):
    rows = list(csv.reader(io.StringIO(export_text(library, what_if, "csv"))))
    assert rows[1][:4] == ["eens", "123.456789", "2.0", "MWh/yr"]
    assert ["<script>alert(1)</script>", "-1.5", "0.25"] in rows
    for cell in (cell.strip() for row in rows for cell in row):
        assert not cell.startswith(("=", "+", "@", "--"))
        assert "\x1b" not in cell


def test_the_text_report_is_ascii_within_80_columns(library, what_if):
    text = export_text(library, what_if, "text")
    assert all(line.isascii() and line.isprintable() and len(line) <= 80 for line in text.splitlines())
    assert "Worse: EENS rises by 23%." in text
    assert text.endswith(f"{library.history.record(what_if).command}\n")


@pytest.mark.parametrize(
    ("system", "study"), [("rbts", "composite"), ("menezes-5bus", "transient"), ("rts79", "adequacy")]
)
def test_real_results_are_written_in_every_format(library, sample, tmp_path, system, study):
    result = run(sample(system), study)
    study_id = store_study(library, system, study, result=result)
    for ending in FORMATS.values():
        write_export(library, study_id, tmp_path / f"study{ending}")
    assert json.loads((tmp_path / "study.json").read_text())["indices"] == result.to_json()["indices"]
    assert Page((tmp_path / "study.html").read_text()).tags.count("figure") == len(result.plots) > 0
    for plot in result.plots.values():
        assert plot.title in (tmp_path / "study.txt").read_text()
        assert plot.title in (tmp_path / "study.csv").read_text()


def test_a_plot_with_nothing_to_show_is_still_drawn(library):
    plots = {"empty": Plot("Empty", "x", "", "y", "", [Curve("none", [1, 2], [None, 0.0])], log_y=True)}
    study_id = store_study(library, result=dataclasses.replace(hostile_result(1.0), plots=plots))
    assert Page(export_text(library, study_id, "html")).tags.count("figure") == 1


@pytest.mark.parametrize(
    ("name", "words"), [("kept.txt", "exists already"), ("a.doc", ".json"), ("no/a.txt", "cannot be written")]
)
def test_a_bad_path_is_named_and_nothing_is_overwritten(library, what_if, tmp_path, name, words):
    (tmp_path / "kept.txt").write_text("mine")
    with pytest.raises(InputError, match=words):
        write_export(library, what_if, tmp_path / name)
    assert (tmp_path / "kept.txt").read_text() == "mine"
