"""The five-bus example of Menezes (1978)."""

from collections.abc import Iterator

from engine import load_system, run
from validation.harness import Section, read_cases

_BLOCKS = {"generation_model": "blocks"}
_FIGURES = (
    ("Loss of load, blocks of 5 and 20 MW (d/yr)", "lole-blocks-5-20", "lole", "lole", {**_BLOCKS, "block": "1=5"}),
    ("Loss of load, blocks of 15 and 20 MW (d/yr)", "lole-blocks-15-20", "lole", "lole", {**_BLOCKS, "block": "1=15"}),
    ("Loss of load, blocks of 20 and 20 MW (d/yr)", "lole-blocks-20-20", "lole", "lole", _BLOCKS),
    ("Loss of load, 14 independent units (d/yr)", "lole-by-machine", "lole", "lole", {}),
    (
        "A load bus has no path to a plant",
        "continuity-order-2",
        "p_fail_system",
        "discontinuity",
        {"island_capacity": 0},
    ),
    ("An island lacks capacity", "continuity-order-2-capacity", "p_fail_system", "discontinuity", {}),
    ("Insecure line states", "decision-lines-standard", "p_insecure", "insecure_outages", {}),
)


def sections() -> Iterator[Section]:
    known = {(row["case"], row["quantity"]): row for row in read_cases("menezes_unified.csv")}
    system = load_system("menezes-5bus")
    yield Section(
        "Continuity and stability together",
        "The example of Menezes (1978). The printed loss of load for two 20 MW blocks counts its last term twice.",
        ("Figure", "Published", "Separate recomputation", "Relia"),
        [
            (
                title,
                known[case, quantity]["published"],
                float(known[case, quantity]["recomputed"]),
                run(system, "unified", options).indices[index].value,
            )
            for title, case, quantity, index, options in _FIGURES
        ],
    )
