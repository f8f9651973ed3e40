"""Generation adequacy, continuity and load levels beside published values and a separate program's."""

from collections.abc import Iterator

import engine
from tests.engine.studies.adequacy.reference_cases import CASES as COMPUTED
from validation.harness import Section, read_cases

_YEARS = 200_000


def sections() -> Iterator[Section]:
    rows = [*read_cases("adequacy_barbosa.csv"), *read_cases("adequacy_test_systems.csv")]
    found = {case: compute() for case, compute in COMPUTED.items()}
    missed = sum(
        abs(found[row["case"]][row["quantity"]] - float(row["recomputed"])) > float(row["tolerance"]) for row in rows
    )
    printed = [
        row
        for row in rows
        if row["published"] and not row["quantity"].startswith(("p_outage", "transitions", "time_short", "lole_peak"))
    ]
    yield Section(
        "Exact adequacy and load levels",
        f"Of {len(rows)} values from a separate program, {len(rows) - missed} are matched within their tolerance. "
        "They cover outage tables, maintenance, common causes, load points, the test systems and K-means. Below are "
        "the main ones that are also published, by Barbosa (2005), Sacramento (2012) or for the RTS. Four printed "
        "values differ: the 120 MW share lacks a digit, 0.072 is a slip in rounding, and the two `forecast-scale` "
        "values were computed with a shifted curve although the text says scaled.",
        ("Case", "Quantity", "Unit", "Published", "Separate program", "Relia"),
        [
            (
                *(row[key] for key in ("case", "quantity", "unit", "published")),
                float(row["recomputed"]),
                found[row["case"]][row["quantity"]],
            )
            for row in printed
        ],
    )
    yield _chronological()


def _chronological() -> Section:
    system = engine.load_system("rts79")
    exact = engine.run(system, "adequacy", {"credit": "unit:23"}).indices
    simulated = {
        **engine.run(system, "adequacy", {"method": "chronological", "credit": "unit:23"}).indices,
        **engine.run(system, "adequacy", {"method": "chronological", "samples": _YEARS}).indices,
    }
    return Section(
        "Chronological adequacy",
        f"RTS-79 on its hourly curve, over {_YEARS:,} years. The capacity credit is that of a 400 MW unit, run to the "
        "default beta. Drawing each hour independently would give a LOLF close to the LOLE.",
        ("Index", "Unit", "Exact", "Chronological", "Standard error"),
        [
            (exact[name].label, exact[name].unit, exact[name].value, simulated[name].value, simulated[name].stderr)
            for name in ("lole", "eens", "lolf", "lold", "elcc", "efc")
        ],
    )
