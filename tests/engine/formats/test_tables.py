import re

import pytest

from engine import InputError, load_system
from engine.formats import import_report
from tests.engine.formats.made_up import GENERATORS, MATPOWER, pandapower, pwf, raw

SEMICOLONS = GENERATORS.replace(",", ";").replace(".", ",")
HEADER, BODY = GENERATORS.split("\n", 1)
SAVED_AS = {
    "byte-order mark": GENERATORS.encode("utf-8-sig"),
    "UTF-16": GENERATORS.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": GENERATORS.encode("utf-16-be"),
    "Windows-1252": GENERATORS.encode("cp1252"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1250", "1.250"),
    "thousands commas": GENERATORS.replace("1250.5", '"1,250.5"'),
    "thousands spaces": SEMICOLONS.replace("1250", "1\u00a0250"),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', GENERATORS),
    "stated separator": "sep=;\n" + SEMICOLONS,
    "title rows": "Unit list, winter; draft\nSource: planning\n\n" + GENERATORS,
    "blank rows and trailing separators": GENERATORS.replace("\n", ",,\n,,,\n\n"),
    "header in words": " Unit , KIND,P Max (MW),Forced-Outage Rate\n" + BODY,
    "carriage returns": GENERATORS.replace("\n", "\r"),
    "Windows line ends": GENERATORS.replace("\n", "\r\n"),
    "percent and units": GENERATORS.replace("0.02", "2%").replace("40", "40 MW"),
    "units row, comment and total": f"{HEADER}\n,,MW,\n# old units\n{BODY}Total,,1290.5,\n",
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_tables_as_people_save_them_give_the_same_rows(save, name):
    first, second = load_system(save("system/generators.csv", SAVED_AS[name]).parent).generators
    assert (first.unit, first.kind, first.p_max_mw, first.forced_outage_rate) == ("G1", "carv\u00e3o", 1250.5, 0.02)
    assert (second.unit, second.p_max_mw, second.forced_outage_rate) == ("G2", 40, 0.015)


@pytest.mark.parametrize("name", ["GENERATORS.CSV", " Generators .csv", "generator.txt", "our units.csv"])
def test_file_names_may_have_any_case_or_spacing(save, name):
    assert len(load_system(save(f"system/{name}", GENERATORS).parent).generators) == 2


def test_another_code_page_is_reported_and_can_be_named(save):
    path = save("generators.csv", GENERATORS.replace("carv\u00e3o", "\u0443\u0433\u043e\u043b\u044c"), "cp1251")
    assert "--encoding" in load_system(path).notes[0]
    assert load_system(path, {"encoding": "cp1251"}).generators[0].kind == "\u0443\u0433\u043e\u043b\u044c"


@pytest.mark.parametrize(("cell", "as_point", "as_comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_an_ambiguous_number_names_the_option_that_settles_it(save, refusal, cell, as_point, as_comma):
    path = save("generators.csv", f"unit;p_max_mw\n1;40\n2;{cell}\n")
    problem = refusal(path)
    assert (problem.line, problem.field, "--decimal" in problem.message) == (3, "p_max_mw", True)
    assert [load_system(path, {"decimal": mark}).generators[1].p_max_mw for mark in ("point", "comma")] == [
        as_point,
        as_comma,
    ]


@pytest.mark.parametrize(
    ("old", "new", "line", "field", "words"),
    [
        ("0.015", "0,015", 3, "column 5", "more values"),
        ("0.015", "-0.015", 3, "forced_outage_rate", "at least 0"),
        ("0.015", "NaN", 3, "forced_outage_rate", "number"),
        (",40,", ",,", 3, "p_max_mw", "blank"),
        (",40,", ",40 kW,", 3, "p_max_mw", "number"),
        ("p_max_mw", "p_max", 1, "p_max_mw", "rename p_max"),
        ("kind", "unit", 1, "unit", "twice"),
        ("G2", "G1", 3, "unit", "twice"),
        ("G1", '"G1', 2, None, "quotation"),
    ],
)
def test_errors_name_the_file_the_line_and_the_field(save, refusal, old, new, line, field, words):
    path = save("generators.csv", GENERATORS.replace(old, new))
    problem = refusal(path)
    assert (problem.file, problem.line, problem.field) == (str(path), line, field)
    assert words in problem.message


def test_every_problem_of_a_folder_is_listed_at_once(save, tmp_path):
    save("buses.csv", "Title\n\nbus,p_load_mw\n1,ten\n2,5\n")
    save("generators.csv", "bus,p_max_mw,failure_rate_per_yr,repair_time_h\n1,10,-4,50\n7,10,4,50\n")
    save("branches.csv", "from_bus,to_bus\n1,2\n")
    save("system.toml", 'name = "x"\nbase_mva = -1\n')
    with pytest.raises(InputError) as caught:
        load_system(tmp_path)
    assert [
        (problem.file.removeprefix(f"{tmp_path}/"), problem.line, problem.field) for problem in caught.value.problems
    ] == [
        ("branches.csv", 1, "x_pu"),
        ("buses.csv", 4, "p_load_mw"),
        ("generators.csv", 2, "failure_rate_per_yr"),
        ("generators.csv", 3, "bus"),
        ("system.toml", 2, "base_mva"),
    ]


def test_a_missing_file_is_named_once(save, refusal, tmp_path):
    assert "generators.csv is missing" in refusal(tmp_path).message
    save("generators.csv", "bus,p_max_mw\n1,10\n")
    save("branches.csv", "from_bus,to_bus,x_pu\n1,2,0.1\n2,3,0.1\n")
    assert "buses.csv" in refusal(tmp_path).message
    assert "Did you mean branches.csv?" in refusal(tmp_path / "branchs.csv").message


def test_unknown_columns_give_one_note_with_a_hint(save):
    system = load_system(save("generators.csv", "p_max_mw,owner,forced_outage_rte\n10,us,0.1\n20,us,0.1\n"))
    assert system.notes == (
        "generators.csv: unknown columns are ignored: owner, forced_outage_rte (is it forced_outage_rate?)",
    )
    assert "No outage data for 2 units" in import_report(system).lines()[-1]


@pytest.mark.parametrize(
    "text", [MATPOWER, raw(30), raw(35), pwf(), pandapower(), GENERATORS], ids=lambda text: text[:12]
)
@pytest.mark.parametrize("name", ["saved.txt", "saved"])
def test_formats_are_recognised_by_content(save, text, name):
    assert load_system(save(name, text)).generators


@pytest.mark.parametrize("content", [b"", b"\x89PNG\r\n\x1a\n\x00\x00", b"Dear reader,\nhello.\n", b"PK\x03\x04junk"])
def test_other_files_are_refused_by_name(save, refusal, content):
    path = save("other.dat", content)
    assert refusal(path).file == str(path)


def test_content_wins_over_a_misleading_suffix(save):
    assert len(load_system(save("case.raw", MATPOWER)).buses) == 4


def test_two_networks_are_not_one_system(save, refusal):
    assert "one at a time" in refusal([save("a.m", MATPOWER), save("b.raw", raw())]).message
