"""Every reference row, through the studies wherever a study can state the case."""

import pytest

from tests.engine.studies.adequacy.reference_cases import CASES


@pytest.fixture(scope="module")
def rows(cases):
    return cases("adequacy_barbosa.csv") + cases("adequacy_test_systems.csv")


def test_every_case_is_computed(rows):
    assert {row["case"] for row in rows} == set(CASES)


@pytest.mark.parametrize("case", CASES)
def test_case_matches_the_recomputed_values(case, rows):
    expected = {
        row["quantity"]: pytest.approx(float(row["recomputed"]), abs=float(row["tolerance"]), rel=0)
        for row in rows
        if row["case"] == case
    }
    found = CASES[case]()
    assert {quantity: found[quantity] for quantity in expected} == expected
