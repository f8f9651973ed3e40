import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.result import Index
from relia_tui.text.numbers import column_formatter, format_estimate, format_index, format_number, split_estimate
from relia_tui.text.safe import to_ascii


@pytest.mark.parametrize(
    ("value", "stderr", "expected"),
    [
        (9.41, 0.18, "9.4 +/- 0.2"),
        (128_912.0, 1_100.0, "128,900 +/- 1,100"),
        (128_912.0, 2_600.0, "129,000 +/- 3,000"),
        (0.084_61, 0.000_52, "0.0846 +/- 0.0005"),
        (1.234e-5, 4e-7, "1.23e-5 +/- 4e-7"),
        (-0.04, 3.0, "0 +/- 3"),
        (9.394_181, None, "9.39418"),
        (1176.3, None, "1,176.3"),
    ],
)
def test_only_the_digits_that_the_error_supports(value, stderr, expected):
    assert to_ascii(format_estimate(value, stderr)) == expected


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.floats(-1e12, 1e12), st.floats(1e-3, 1e3), st.integers(-12, 0))
def test_rounding_never_moves_a_value_by_more_than_its_error(value, stderr, power):
    value, stderr = value * 10.0**power, max(stderr, abs(value) * 1e-6) * 10.0**power
    shown_value, shown_error = (float(text.replace(",", "")) for text in split_estimate(value, stderr))
    assert abs(shown_value - value) <= 0.4 * stderr
    assert shown_error == pytest.approx(stderr, rel=0.35)


def test_no_events_give_a_bound_and_an_enumeration_a_range():
    assert format_index(Index(0.0, "h/yr", stderr=0.0, upper_bound=0.0262)) == "< 0.026 h/yr"
    assert format_index(Index(10.12, "MWh/yr", upper_bound=10.47)) == "10.12 to 10.47 MWh/yr"
    assert format_index(Index(None, "h")) == "-"


@pytest.mark.parametrize("value", [math.nan, math.inf, None])
def test_what_is_not_a_number_is_a_dash(value):
    assert format_number(value) == format_estimate(value, 1.0) == "-"


def test_a_column_lines_up_but_never_shows_a_small_value_as_zero():
    values = [1250.0, 12.4, 0.003, 0.0]
    assert list(map(column_formatter(values), values)) == ["1,250", "12", "0.003", "0"]
    voltages = [1.05, 0.9778, 1.0]
    assert list(map(column_formatter(voltages), voltages)) == ["1.050", "0.978", "1.000"]
