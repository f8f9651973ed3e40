import dataclasses
import re
from collections import Counter

import pytest

from engine.errors import InputError
from engine.model.changes import apply_changes
from engine.model.switchyards import ARRANGEMENTS, Yard, YardDevice
from engine.model.validation import validate
from engine.switchyard.assembly import assemble, layout_findings
from engine.switchyard.diagram import LEGEND, draw
from engine.switchyard.enumeration import event_marks
from engine.switchyard.states import group_states
from tests.engine.switchyard.yards import birds_yard, enumerated, star


def switch(name, start, end, kind="breaker", closed=None):
    return YardDevice(yard="y", device=name, kind=kind, from_node=start, to_node=end, closed=closed)


@pytest.mark.parametrize(
    ("arrangement", "terminals", "breakers", "disconnectors"),
    [
        ("main-and-transfer", 6, 7, 20),
        ("double-bus-4", 5, 6, 22),
        ("double-bus-5", 6, 7, 32),
        ("ring", 6, 6, 18),
        ("multiple-ring", 8, 9, 26),
        ("breaker-and-a-half", 6, 9, 24),
        ("double-breaker", 6, 12, 30),
    ],
)
def test_device_counts_follow_from_the_bays(arrangement, terminals, breakers, disconnectors):
    system = star("L" * terminals, arrangement)
    kinds = Counter(device.kind for device in assemble(system, system.yards[0]).devices)
    assert (kinds["breaker"], kinds["disconnector"]) == (breakers, disconnectors)


def test_a_bare_bus_gets_a_terminal_for_everything_at_it_and_parts_parallel_circuits(sample):
    layout = assemble(sample("rts79"), Yard(yard="new", bus="15", arrangement="double-bus-4"))
    terminals = layout.terminals
    assert (sum(bool(t.branch) for t in terminals), sum(bool(t.unit) for t in terminals)) == (4, 6)
    assert sum(terminal.load for terminal in terminals) == 1
    on_first = {device.name: device.closed for device in layout.devices}
    parallel = [
        branch.branch for branch in sample("rts79").branches if (branch.from_bus, branch.to_bus) == ("15", "21")
    ]
    assert {on_first[f"{t.name}.selector1"] for t in terminals if t.branch in parallel} == {True, False}


def test_bays_follow_the_dispatch_and_new_circuits(sample):
    system = sample("brazilian-birds")
    changed = apply_changes(system, [*system.scenarios["low-interchange"], "duplicate branch:L110-130-1"])
    counts = {
        name: len(assemble(changed, birds_yard(changed, name)).terminals) for name in ("canario", "gaviao", "sabia")
    }
    assert counts == {"canario": 8, "gaviao": 5, "sabia": 10}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"branch": "b9"}, "terminal T2 of y names b9, which is no branch at bus 0"),
        ({"branch": "b1"}, "terminal T2 of y has the same branch"),
        ({"branch": None}, "terminal T2 of y needs either a branch or unit"),
        ({"terminal": "T1"}, "terminal T1 of y has the same terminal"),
        ({"terminal": "B1"}, "has the name of a busbar"),
        ({"neighbours": "T7"}, "terminal T2 of y names T7"),
    ],
)
def test_a_bad_terminal_is_named(change, words):
    system = star("LLL", "ring")
    first, second, third = system.yard_terminals
    with pytest.raises(InputError, match=words):
        validate(dataclasses.replace(system, yard_terminals=(first, dataclasses.replace(second, **change), third)))


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (star("LLL", None, yard_devices=(switch("a", "T1", "T2"),)), "yard y is not connected: .* T3 to T1"),
        (star("LL", None, yard_devices=(switch("a", "T1", "T2", closed=False),)), "not connected"),
        (star("LL", None, yard_devices=(switch("a", "T1", "T2"), switch("b", "x", "z"))), "nothing leads to b"),
        (star("LLLL", "ring", {"T1": {"neighbours": "T2"}, "T3": {"neighbours": "T4"}}), "not connected"),
        (star("LLL", "breaker-and-a-half", {"T1": {"neighbours": "T2 T3"}}), "terminal T1 .* one neighbour only"),
        (star("LL", "ring", yard_devices=(YardDevice(yard="y", device="tie"),)), "no device tie to amend"),
        (star("LL", "ring", {"T1": {"components": "lien"}}), "T1.lien .* Did you mean line"),
        (star("L", "ring"), "needs two"),
        (star("L" * 200, "double-breaker"), "the limit is 700"),
    ],
)
def test_a_bad_yard_is_named(system, words):
    with pytest.raises(InputError, match=words):
        assemble(system, system.yards[0])
    assert any(re.search(words, finding.message) for finding in layout_findings(system))


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
@pytest.mark.parametrize("count", [2, 5, 12])
def test_the_diagram_shows_every_switch_and_terminal_once_within_80_columns(arrangement, count):
    system = star("L" * count, arrangement)
    sectioned = dataclasses.replace(system.yards[0], sectioning="none" if "ring" in arrangement else "breaker")
    for layout in (assemble(system, system.yards[0]), assemble(system, sectioned)):
        lines = draw(layout)[: -len(LEGEND)]
        wiring = "\n".join(line.split(" T")[0] for line in lines)
        drawn = {("breaker", True): "[=]", ("disconnector", True): "o", ("disconnector", False): "/"}
        for (kind, closed), symbol in drawn.items():
            assert wiring.count(symbol) == sum((d.kind, d.closed) == (kind, closed) for d in layout.devices)
        assert sorted(line.split()[-3] for line in lines if "branch" in line) == sorted(
            t.name for t in layout.terminals
        )
        assert max(map(len, lines)) <= 80


def test_the_diagram_marks_the_fault_the_stuck_breaker_and_the_lost_part():
    found = enumerated(star("LLLL", "ring"))
    state = next(state for state in group_states(found) if state.condition == "stuck")
    lines = draw(found.layout, event_marks(found.layout, state.likeliest_event, state.outcome))[: -len(LEGEND)]
    text = "\n".join(lines)
    assert (text.count("[!]"), text.count("[ ]"), text.count("[=]"), text.count("X T")) == (1, 2, 1, 1)
    assert [line.split()[-5] for line in lines if "LOST" in line] == list(state.outcome.lost)
    assert all(("..." in line) == ("LOST" in line) for line in lines if "branch" in line and "[ ]" not in line)
