"""The AC network model against PYPOWER and against the published composite studies."""

from collections.abc import Iterator

import numpy as np

from engine import load_system, run
from tests.engine.network.pypower_peer import compare_with_pypower
from validation.harness import Section

_STATES_EACH = 70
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
        "units can absorb; Relia opens a line there, and leaves the same share unsolved if it may not.",
        [
            "System",
            "Severity published",
            "Relia",
            "Difference",
            "LOLP % published",
            "Relia",
            "Unsolved % published",
            "Relia",
        ],
        rows,
    )


def _enumerations() -> Section:
    rows = []
    for name, what, options, severity in _ENUMERATIONS:
        system = load_system(name)
        given = {**_PREMISES, "method": "enumeration", **options}
        found = run(system, "composite", given, changes=system.scenarios.get("sacramento", ())).indices
        rows.append([name, what, severity, found["severity"].value, found["unsolved"].value])
    return Section(
        "Enumerations on the AC network",
        "From the same source, and free of sampling error. On the RTS, NH2 sheds load after the loss of 3-24, 6-10 and "
        "15-24. Relia and PYPOWER both find that higher voltage set points cure the first and the last, which leaves "
        "only 6-10. Relia also sheds about 6% less when units fail; NH2's optimal power flow is not published, so "
        "those states cannot be compared. The published ONS run dropped 6 of its 30 states as unsolved; Relia counts "
        "them all.",
        ["System", "Outages", "Severity published", "Relia", "Unsolved probability"],
        rows,
    )


def _state_by_state() -> Section:
    rows = []
    for name in _REFERENCE_RUNS:
        ours, theirs = compare_with_pypower(load_system(name), _STATES_EACH).T
        excess_mw = (ours - theirs)[~np.isnan(theirs)]
        counts = len(excess_mw), (abs(excess_mw) <= 0.01).sum(), (excess_mw < -0.01).sum(), (excess_mw > 0.01).sum()
        rows.append([name, *map(str, counts), abs(excess_mw).max(), str(np.isnan(theirs).sum())])
    return Section(
        "AC least shedding, state by state",
        "Random states that shed load, solved also by PYPOWER's optimal power flow with dispatchable loads. "
        "The problem is not convex. Where ratings bind in STBC-20's loops it has several local optima, and the two "
        "programs do not always reach the same one. The last column counts further states that only Relia solved.",
        ["System", "States", "Within 0.01 MW", "Relia less", "Relia more", "Largest difference, MW", "PYPOWER failed"],
        rows,
    )
