"""The premise experiments of Sacramento (2012) on the RBTS and the RTS-79."""

from collections.abc import Iterator

from engine import load_system, run
from relia_tui.text.numbers import format_estimate
from validation.harness import Section, read_cases

_SYSTEMS = ("rbts", "rts79")
_TEXT = """Severity in minutes a year for the experiments of Sacramento (2012), on the AC network. The published sampled
figures were run to an error of 3%, or to a cap on the samples.

The RTS's branch outages (03 to 05, 08 and 11) and its other enumerations differ as explained under the enumerations on
the AC network. The published RTS experiment 29 starts from a base case that its program had already cut to 2772 MW;
Relia's needs no cut. Published experiment 27 dropped 70 unsolved states. In experiment 31 the published RBTS figure
rises by 5%, while Relia's remedial action can move every unit wherever the slack is. The RBTS's 11, 35 and 36 lie 9 to
11% below the published figures, which is two to three times their joint error; its exact 05 agrees. For the RTS, the
source ran experiment 32 with perfect units and only the 230 kV branches, while the ready list gives typical rates to
everything, so those two figures are not comparable."""


def _severities(name: str) -> dict[str, tuple[str, str]]:
    """Each experiment's title and severity, by its number."""
    system = load_system(name)
    result = run(system, "premises", {"experiments": "sacramento"}, changes=system.scenarios["sacramento"])
    reference = result.indices["severity"]
    rows = [{"experiment": "01 Reference", "severity": reference.value, "severity_stderr": reference.stderr}]
    return {
        row["experiment"][:2]: (row["experiment"], format_estimate(row["severity"], row["severity_stderr"], 4))
        for row in (*rows, *result.tables["experiments"].rows)
    }


def sections() -> Iterator[Section]:
    ours = {name: _severities(name) for name in _SYSTEMS}
    rows = []
    for published in read_cases("sacramento_experiments.csv"):
        number = published["experiment"]
        pairs = ((published[name] and f"{float(published[name]):.1f}", ours[name][number][1]) for name in _SYSTEMS)
        rows.append([ours["rbts"][number][0], *(cell for pair in pairs for cell in pair)])
    header = "Experiment", "RBTS, published", "RBTS, Relia", "RTS, published", "RTS, Relia"
    yield Section("The spread over premises", _TEXT, header, rows)
