"""The default operating-risk run on RTS-79."""

from collections.abc import Iterator

from benchmarks.harness import Measurement, cpu_s
from engine import load_system, run


def measure() -> Iterator[Measurement]:
    system = load_system("rts79")
    indices = run(system, "operating-risk").indices
    error = max(indices[name].stderr / indices[name].value for name in ("lolp", "eens"))
    yield Measurement(
        work="Operating risk, RTS-79, default run, one core",
        value=cpu_s(lambda: run(system, "operating-risk", {"workers": 1})),
        unit="s",
        at_most=3,
        detail=f"standard error {error:.1%} (5% is wanted)",
    )
