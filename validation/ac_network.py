"""The AC network model against PYPOWER, Ipopt and the published composite studies, and its error bars."""

import functools
import json
import math
from collections.abc import Iterator
from unittest import mock

import numpy as np

from benchmarks.harness import public_case
from engine import Result, System, load_system, run
from engine.model.changes import apply_changes
from engine.network.ac.options import AcOptions
from engine.network.ac.shedding import AcEvaluator
from engine.network.evaluator import States
from engine.studies.composite.methods import ac_derating, choice
from tests.engine.network.pypower_peer import compare_with_pypower
from validation.harness import PEERS, Section

_STATES_EACH = 70
_SEEDS, _LEAST_HELD = range(1, 41), 35
_GUIDED = (("rbts", "peak", False), ("stbc20", "peak", False), ("rbts", "peak", True), ("stbc20", "peak", True))
_PREMISES = {"network": "ac", "load": "peak", "ratings": "emergency", "flow_limits": "mw"}

# Sacramento (2012), tables IV-3 to IV-5 and the RTS rerun at 1%: severity in min/yr, LOLP and unsolved states in %.
_REFERENCE_RUNS = {"rbts": (426.5, 0.97063, 0.0), "rts79": (3375.4, 11.078, 0.0), "stbc20": (267.7, 2.3809, 1.35)}
_ENUMERATIONS = (
    ("rbts", "units, order 3", {"may_fail": "units", "order": 3}, 354.9),
    ("rbts", "branches, order 3", {"may_fail": "branches", "order": 3}, 67.3),
    ("rbts", "all, order 3", {"order": 3}, 424.0),
    ("rts79", "units, order 3", {"may_fail": "units", "order": 3}, 1969.5),
    ("rts79", "branches, order 1", {"may_fail": "branches", "order": 1}, 19.0),
    ("rts79", "all, order 3", {"order": 3}, 1955.1),
    ("stbc20", "the ONS protocol", {"preset": "ons", "ratings": "normal"}, 47.3),
)


def sections() -> Iterator[Section]:
    yield _published_studies()
    yield _enumerations()
    yield _state_by_state()
    if (path := PEERS / "ac-shedding.json").exists():
        yield _beside_ipopt(json.loads(path.read_text())["states"])
    yield _error_bars()


def _published_studies() -> Section:
    rows = []
    for name, (severity, lolp_pct, unsolved_pct) in _REFERENCE_RUNS.items():
        system = load_system(name)
        for switching in (True, False)[: 2 if unsolved_pct else 1]:
            options = _PREMISES | {"beta": 0.005, "line_switching": switching}
            found = run(system, "composite", options, changes=system.scenarios.get("sacramento", ())).indices
            ours = found["severity"]
            rows.append(
                [
                    name if switching else f"{name}, no switching",
                    severity,
                    f"{ours.value:.1f} +/- {ours.stderr:.1f}",
                    f"{100 * (ours.value / severity - 1):+.1f}%",
                    lolp_pct,
                    100 * found["lolp"].value,
                    unsolved_pct,
                    100 * found["unsolved"].value,
                ]
            )
    return Section(
        "Composite reliability on the AC network",
        "The reference runs of Sacramento (2012), made with CEPEL's NH2: peak load, emergency limits, flows in MW and "
        "the published unit rates. The published figures have a sampling error of 3% (1% for the RTS severity). "
        "STBC-20's unsolved states are those in which the 500 kV lines produce more reactive power than the remaining "
        "units can absorb; Relia opens a line there, and leaves the same share unsolved if it may not.\n\n"
        + _why_rbts_lolp_is_high(),
        [
            "System",
            "Severity: published",
            "Severity: Relia",
            "Difference",
            "LOLP, %: published",
            "LOLP, %: Relia",
            "Unsolved, %: published",
            "Unsolved, %: Relia",
        ],
        rows,
    )


def _why_rbts_lolp_is_high() -> str:
    system = load_system("rbts")
    system = apply_changes(system, system.scenarios["sacramento"])
    evaluator = AcEvaluator(system, AcOptions(flow_limits="mw"), emergency=True)
    shed_mw = _shed_mw(system, evaluator, ["out unit:1", "out unit:3"])
    out = system.generators[0], system.generators[2]
    equipment = (*system.generators, *system.branches)
    chance = math.prod(row.unavailability if row in out else 1 - row.unavailability for row in equipment)
    return (
        "The RBTS's LOLP is 12% above the published one, while its severity agrees. Two states account for that: with "
        "the 10 MW unit and either 40 MW unit of bus 1 out, 190 MW is left for 185 MW of load and the losses, and "
        f"Relia sheds {shed_mw:.2f} MW. They add {200 * chance:.2f} points to the LOLP, and hardly any energy."
    )


def _enumerations() -> Section:
    rows = []
    for name, what, options, severity in _ENUMERATIONS:
        system = load_system(name)
        given = {**_PREMISES, "method": "enumeration", **options}
        found = run(system, "composite", given, changes=system.scenarios.get("sacramento", ())).indices
        rows.append([name, what, severity, found["severity"].value, found["unsolved"].value])
    stricter = {**_PREMISES, "method": "enumeration", "may_fail": "branches", "order": 1, "control_area": ["12"]}
    system, floor = load_system("rts79"), "change bus:*.v_min_emergency_pu=0.95"
    found = run(system, "composite", stricter, changes=[*system.scenarios["sacramento"], floor]).indices
    rows.append(["rts79", "branches, order 1, stricter", 19.0, found["severity"].value, found["unsolved"].value])
    return Section(
        "Enumerations on the AC network",
        "From the same source, and free of sampling error. On the RTS, NH2 sheds load after the loss of 3-24, 6-10 and "
        "15-24. Relia and PYPOWER both find that higher voltage set points cure the first and the last, which leaves "
        "only 6-10. With a voltage floor of 0.95 pu, and only area 12's controls free to move "
        "(`--control-area 12`), the same three outages shed load, as the last row shows. That is a likely cause of the "
        "gap, and not a proof.\n\n"
        "Relia also sheds about 6% less when units fail; NH2's optimal power flow is not published, so "
        "those states cannot be compared. The published ONS run dropped 6 of its 30 states as unsolved; Relia counts "
        "them all.",
        ["System", "Outages", "Severity published", "Relia", "Unsolved probability"],
        rows,
    )


def _state_by_state() -> Section:
    rows = []
    for name in _REFERENCE_RUNS:
        ours, theirs = compare_with_pypower(load_system(name), _STATES_EACH).T
        excess_mw = (ours - theirs)[~np.isnan(ours - theirs)]
        unsolved = np.isnan([ours, theirs])
        failures = (unsolved[0] & ~unsolved[1]).sum(), (unsolved[1] & ~unsolved[0]).sum(), unsolved.all(axis=0).sum()
        counts = len(excess_mw), (abs(excess_mw) <= 0.01).sum(), (excess_mw < -0.01).sum(), (excess_mw > 0.01).sum()
        rows.append([name, *map(str, counts), abs(excess_mw).max(), *map(str, failures)])
    return Section(
        "AC least shedding, state by state",
        "Random states that shed load, solved also by PYPOWER's optimal power flow with dispatchable loads. "
        "The problem is not convex. Where ratings bind in STBC-20's loops it has several local optima, and the two "
        "programs do not always reach the same one. The last three columns count further states, met among "
        "the same draws, that were left unsolved. Relia was not allowed to switch lines, since PYPOWER cannot.",
        [
            "System",
            "States",
            "Within 0.01 MW",
            "Relia less",
            "Relia more",
            "Largest difference, MW",
            "Only Relia failed",
            "Only PYPOWER failed",
            "Both failed",
        ],
        rows,
    )


def _shed_mw(system: System, evaluator: AcEvaluator, changes: list[str]) -> float:
    """NaN if the state is not solved. Each change is an outage or a factor on the load."""
    up = {"unit": np.ones((1, len(system.generators))), "branch": np.ones((1, len(system.branches)), bool)}
    load_mw = np.array([[bus.load_mw for bus in system.buses]])
    for verb, target in map(str.split, changes):
        if verb == "out":
            kind, name = target.split(":")
            up[kind][0, system.locate(kind, name)] = 0
        else:
            load_mw *= float(target)
    found = evaluator.evaluate(States(up["unit"], up["branch"], load_mw))
    return found.shed_mw.sum() if found.solved[0] else np.nan


def _beside_ipopt(states: list[dict]) -> Section:
    rows = []
    for name in dict.fromkeys(state["case"] for state in states):
        if (path := public_case(f"{name}.m")) is None:
            continue
        system = load_system(path)
        evaluator = AcEvaluator(system, AcOptions(line_switching=False))
        solved = [state for state in states if state["case"] == name and state["shed_mw"] is not None]
        excess_mw = np.array([_shed_mw(system, evaluator, state["changes"]) - state["shed_mw"] for state in solved])
        kinds = abs(excess_mw) <= 0.01, excess_mw < -0.01, excess_mw > 0.01, np.isnan(excess_mw)
        rows.append([name, str(len(solved)), *(str(kind.sum()) for kind in kinds), np.nanmax(abs(excess_mw))])
    return Section(
        "AC least shedding beside Ipopt",
        "Stock MATPOWER cases with up to twelve outages, at normal limits and without switching. Both programs find "
        "local optima, which need not be the same.",
        ["Case", "States", "Within 0.01 MW", "Relia less", "Relia more", "Unsolved", "Largest difference, MW"],
        rows,
    )


def guided_run(system: System, *, derated: bool = False, **options: object) -> Result:
    """A run with the DC network as its control, on a system that is too small to get one by default.

    With `derated`, the DC ratings are fitted to the AC network as they are on a large grid.
    """
    with (
        mock.patch.object(choice, "is_slow_on_ac", return_value=True),
        mock.patch.object(ac_derating, "MOST_BUSES_AT_FULL_RATINGS", 0 if derated else len(system.buses)),
    ):
        return run(system, "composite", {"network": "ac", "workers": 1, **options})


@functools.cache
def _plain_reference(name: str, load: str) -> Result:
    plain = {"network": "ac", "load": load, "method": "sampling", "beta": 0.007, "seed": 1000, "workers": 1}
    return run(load_system(name), "composite", plain)


def error_bar_rows(name: str, load: str, derated: bool = False) -> Iterator[list[str]]:
    system, reference = load_system(name), _plain_reference(name, load).indices
    runs = [guided_run(system, derated=derated, load=load, beta=0.05, seed=seed).indices for seed in _SEEDS]
    label = f"{name}, {load}" + (", lowered ratings" if derated else "")
    for index in ("eens", "lolp", "lolf"):
        true, values = reference[index], np.array([found[index].value for found in runs], float)
        errors, scatter = np.array([found[index].stderr for found in runs], float), values.std(ddof=1)
        held = (abs(values - true.value) <= 1.96 * np.hypot(errors, true.stderr)).sum()
        mean_stderr = scatter / np.sqrt(len(runs))
        agrees = abs(values.mean() - true.value) <= 3 * np.hypot(mean_stderr, true.stderr)
        figures = f"{true.value:.4g} +/- {true.stderr:.2g}", f"{values.mean():.4g} +/- {mean_stderr:.2g}"
        verdict = "yes" if agrees and held >= _LEAST_HELD else "NO"
        yield [label, true.label, *figures, f"{scatter:.2g}", f"{errors.mean():.2g}", str(held), verdict]


def _error_bars() -> Section:
    return Section(
        "Honesty of AC error bars with the DC control",
        f"Runs to 5% over {len(_SEEDS)} seeds, against long plain AC sampling. The systems are small so that the "
        "reference can be had, and the method is forced on them, also with the lowered DC ratings of a large grid. A "
        f"row passes if at least {_LEAST_HELD} of the 95% intervals hold the reference, and "
        "the mean is within 3 joint standard errors of it.",
        ["System", "Index", "Reference", "Mean", "Scatter", "Stated", "Hold it", "Passes"],
        [row for case in _GUIDED for row in error_bar_rows(*case)],
    )
