"""How long a user of the TUI waits: elapsed time from a key, or from the start, to the bytes on a real terminal."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Measurement
from benchmarks.waiting import fill_history
from relia_tui.library import Library
from relia_tui.server import Client
from tests.relia_tui.terminal import Terminal, terminal

STUDIES = 10_000
REPEATS = 5
FILTERS = ("system:rts79 composite", "tag:week-5", "note:storm", "status:done since:2020", "no such thing")


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder, Library(Path(folder, "library")) as library:
        try:
            with terminal(library.path) as screen:
                what_if_s = _what_if_s(screen)
            fill_history(library, STUDIES)
            paint_s = statistics.median(_first_paint_s(library) for _ in range(REPEATS))
            with terminal(library.path) as screen:
                open_s, filter_s = _history_s(screen)
        finally:
            Client(library).stop()
    figures = {
        f"TUI: start to first paint, with {STUDIES:,} studies": (paint_s, 1),
        f"TUI: opening the history of {STUDIES:,} studies": (open_s, 1),
        f"TUI: key press to filtered history, slowest of {len(FILTERS)} filters": (filter_s, 0.1),
        "TUI: key press to a warm what-if's answer on RTS-79 (composite, DC, peak, beta 2%)": (what_if_s, 1),
    }
    for work, (value, most) in figures.items():
        yield Measurement(work=work, value=value, unit="s", at_most=most)


def _wait_s(screen: Terminal, keys: str, awaited: str) -> float:
    """From sending keys until a text has come back."""
    start, started_s = len(screen.received), time.perf_counter()
    screen.send(keys)
    while awaited.encode() not in screen.received[start:]:
        if not screen.read(60):
            raise TimeoutError(f"'{awaited}' never came:\n{screen.text}")
    return time.perf_counter() - started_s


def _settle(screen: Terminal, quiet_s: float = 0.3) -> None:
    while screen.read(quiet_s):
        pass


def _first_paint_s(library: Library) -> float:
    started_s = time.perf_counter()
    with terminal(library.path) as screen:
        _wait_s(screen, "", "> rts79")
        return time.perf_counter() - started_s


def _what_if_s(screen: Terminal) -> float:
    screen.see("rts79: composite")
    _wait_s(screen, "r", "[Summary]")
    times_s = []
    for branch in range(20, 21 + REPEATS):
        _wait_s(screen, f"wbranch {branch}\r", "Take it out")
        _settle(screen, 1)
        times_s.append(_wait_s(screen, "\r", "[Comparison]"))
        _wait_s(screen, "u", "[Summary]")
    return statistics.median(times_s[1:])


def _history_s(screen: Terminal) -> tuple[float, float]:
    screen.see(f"study {STUDIES},")
    _settle(screen)
    open_s = _wait_s(screen, "h", "row 1 of")
    screen.send("/")
    medians_s = []
    for text in FILTERS:
        times_s = []
        for _ in range(REPEATS):
            _wait_s(screen, f"\x15{text[:-1]}", text[:-1].rstrip())
            _settle(screen)
            times_s.append(_wait_s(screen, text[-1], "found"))
        medians_s.append(statistics.median(times_s))
    return open_s, max(medians_s)
