"""Writes docs/options.md from the declared studies: `python -m engine.studies.reference`."""

from collections.abc import Iterator

from engine.options import Option, options_of
from engine.studies import all_studies
from engine.studies.declaration import Study

_INTRODUCTION = """\
# Study options

This page is generated from the studies by `python -m engine.studies.reference`. In Python, in `system.toml` and on the
server's routes, an option is named as its flag is, with underscores. An option marked with an asterisk can be repeated.
"""


def reference_page() -> str:
    return "\n".join([_INTRODUCTION, *(line for study in all_studies() for line in _section(study))])


def _section(study: Study) -> Iterator[str]:
    yield from (f"## [{study.name}](studies/{study.name}.md)", "", study.question, "")
    bases = (other for other in all_studies() if other is not study and issubclass(study.options, other.options))
    base = next(bases, None)
    if base:
        yield from (f"Every option of {base.name}, and these:", "")
    yield from ("| Flag | Values | Default | Meaning |", "|---|---|---|---|")
    for name, spec in options_of(study.options).items():
        if base is None or spec != options_of(base.options).get(name):
            yield f"| {' | '.join(cell.replace('|', '/') for cell in _cells(spec))} |"
    yield ""


def _cells(spec: Option) -> tuple[str, ...]:
    if spec.kind is bool:
        flag = spec.flag.replace("--", "--no-") if spec.default else spec.flag
        return f"`{flag}`", "", "", f"Turns off: {spec.help}" if spec.default else spec.help
    defaults = spec.default if spec.repeated else [] if spec.default is None else [spec.default]
    return f"`{spec.flag}`{'*' * spec.repeated}", _values(spec), ", ".join(map(_figure, defaults)), spec.help


def _values(spec: Option) -> str:
    if spec.choices:
        return ", ".join(spec.choices) if len(spec.choices) <= 12 else f"{spec.choices[0]} and others; see `--help`"
    bounds = (("from", spec.at_least), ("above", spec.above), ("up to", spec.at_most))
    words = [f"{word} {_figure(bound)}" for word, bound in bounds if bound is not None]
    return " ".join([*words, spec.unit]).strip() or (f"a {spec.refers_to}" if spec.refers_to else "")


def _figure(value: object) -> str:
    return f"{value:g}" if isinstance(value, int | float) else str(value)


if __name__ == "__main__":
    print(reference_page(), end="")
