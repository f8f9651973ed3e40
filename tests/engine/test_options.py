from dataclasses import dataclass

import pytest

from engine import InputError
from engine.options import SamplingOptions, option, option_values, options_of, parse_options


@dataclass(frozen=True, kw_only=True)
class Options(SamplingOptions):
    load: str = option("Load", "peak", choices=("peak", "hourly"))
    limits: tuple[float, ...] = option("Limits", (5.0,), above=0)
    strict: bool = option("Strict", True)


def test_text_and_json_give_the_same_options():
    options = parse_options(Options, {"--load": "Hourly", "limits": ["1", "2.5"], "strict": "no", "samples": "1e3"})
    assert options == Options(load="hourly", limits=(1.0, 2.5), strict=False, samples=1000)
    assert parse_options(Options, option_values(options)) == options


def test_own_options_come_first_and_advanced_ones_last():
    assert list(options_of(Options))[:4] == ["load", "limits", "strict", "beta"]


def test_every_bad_option_is_named_at_once():
    with pytest.raises(InputError) as caught:
        parse_options(Options, {"lod": "peak", "load": "daily", "limits": [0], "samples": 2.5, "beta": "nan"})
    assert [problem.field for problem in caught.value.problems] == [
        "--lod",
        "--load",
        "--limits",
        "--samples",
        "--beta",
    ]
    assert "Did you mean --load?" in str(caught.value)
