"""The engine's advice names command-line flags. The TUI says the same with its form fields and keys."""

import dataclasses
import functools
import re

from engine.formats.options import ReadOptions
from engine.model.changes import ACTIONS
from engine.naming import as_read, reworded
from engine.options import Option, options_of
from engine.result import Result
from engine.studies import all_studies
from relia_tui.text.tables import label_of

_UNIT_ENDING = re.compile(r"(_(mw|mwh|mvar|mva|pct|pu|hz|deg|h|s|per|yr))+$")
# A command that is quoted whole is left as it is.
_FLAG = re.compile(r"`[^`]*`|(?<![\w/-])--([a-z][a-z0-9-]*[a-z0-9])(?: ([\w-]+(?:\.\d+)?))?")


def field_label(spec: Option) -> str:
    return label_of(_UNIT_ENDING.sub("", spec.name) if spec.unit else spec.name)


def without_flags(text: str, study: str = "", key: str = "n", *, on_board: bool = False) -> str:
    """`--method exact` becomes `"Method: exact" (key n)`. `key` opens the study's form; in a form, give none.

    The board shows no what-if, so there a change belongs in the present state.
    """

    def words(match: re.Match[str]) -> str:
        flag, following = match.groups()
        if not flag:
            return match[0]
        name, rest = flag.replace("-", "_"), f" {following}" if following and following != "FILE" else ""
        if flag in ACTIONS:
            return f'"{flag}" under Out (key N){rest}' if on_board else f'"{label_of(name)}" (key w){rest}'
        is_negated = name.startswith("no_") and not _options_called(name, study)
        if not (found := _options_called(name.removeprefix("no_") if is_negated else name, study)):
            return match[0]
        spec, is_of_import = next((each for each in found if following in each[0].choices), found[0])
        value = ""
        if spec.kind is bool:
            value = ": no" if is_negated else ": yes"
        elif following and (following in (*spec.choices, "none") or following[0].isdigit()):
            value, rest = f": {following}", ""
        import_key = "i on the first screen" if on_board else "i"
        where = f" (key {import_key if is_of_import else key})" if key else ""
        return f'"{field_label(spec)}{value}"{where}{rest}'

    return _FLAG.sub(words, text) if "--" in text else text


def result_on_screen(result: Result) -> Result:
    """With its equipment by name, and fields and keys for its flags."""
    reword = functools.partial(without_flags, study=result.study, key="e")
    return dataclasses.replace(reworded(as_read(result), reword), summary=reword(result.summary))


def _options_called(name: str, study: str) -> list[tuple[Option, bool]]:
    """Each with whether it is the import's. Advice may be about another study, but the study's own comes first."""
    forms = [each.options for each in sorted(all_studies(), key=lambda each: each.name != study)]
    return [(options_of(form)[name], form is ReadOptions) for form in (*forms, ReadOptions) if name in options_of(form)]
