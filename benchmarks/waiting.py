"""How long a user waits for the command line, the server and the history. These are elapsed times."""

import compileall
import dataclasses
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.harness import Measurement, in_turns, public_case
from engine import load_system
from engine.errors import InputError
from engine.execution.cpu_time import COMPILING
from engine.model.typical_outages import with_typical_outages
from engine.options import options_of
from engine.studies import all_studies, get_study
from engine.warm_up import SWITCH
from relia_tui.library import Library, Request
from relia_tui.library.records import option_words
from relia_tui.library.rows import insert_study
from relia_tui.server import Client

TITLE = "Waits on the command line"

RELEASED_COMMIT = "442f1bb"
RECORDED_FIRST_RESULT_S = 13.2
FILTERS = ("r", "rts", "rts79 comp", "tag:week-5", "note:storm", "user:root since:2020", "2026-1", "no such thing")
MANY_RUNS_IN_ONE = ("premises", "outage-plan")
FURTHER_WHAT_IFS = ("rbts composite --network ac", "rbts composite --load hourly", "rts79 composite")
MOST_TIMES_HISTORY = 4
ON_2000_BUSES: tuple[tuple[str, dict[str, object]], ...] = (
    ("composite", {"network": "ac"}),
    ("remedy", {"tripped": ["branch:7058-7095-1"]}),
    ("remedy", {"secure": "n-1"}),
    ("substation", {"yard": "7095"}),
)
"""What is run there besides each study at its defaults."""
SETTLING_S = 3.0
"""The time that an engine process takes to preload, as it does while a user chooses a study."""


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder, Library(Path(folder, "library")) as library:
        client = Client(library)
        try:
            yield from _first_launch(Path(folder))
            yield from _what_ifs(library, client)
            yield from _what_ifs_on_stored_bases(library)
            yield from _first_sights(library, client)
        finally:
            client.stop()
        yield from _history(library)


def _median_s(work: Callable[[], object], repeats: int = 5) -> float:
    times_s = []
    for _ in range(repeats):
        started_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s)


def _relia(library: Path, *words: str, **environment: str) -> None:
    command = [sys.executable, "-P", "-m", "relia_tui.cli", "--library", str(library), *words]
    subprocess.run(command, env={**os.environ, **environment}, check=True, capture_output=True)


def _what_ifs(library: Library, client: Client) -> Iterator[Measurement]:
    revision_id = library.systems.find("rts79").revision_id
    options = {"network": "dc", "load": "peak", "beta": 0.02}
    branches = iter(range(1, 39))

    def what_if() -> None:
        changes = (f"out branch:{next(branches)}",)
        request = Request(revision_id=revision_id, study="composite", options=options, changes=changes, base_changes=())
        study_id = client.submit(request)
        assert list(client.follow(study_id))[-1].status == "done"
        library.history.record(library.history.record(study_id).base_id or 0)

    what_if()
    work = "Warm what-if on RTS-79 with its base stored (composite, DC, peak, beta 2%)"
    yield Measurement(work=f"{work}, from submission to both results", value=_median_s(what_if), unit="s", at_most=1)
    command_s = _median_s(lambda: _relia(library.path, "what-if", "rts79", "composite", "--out", "branch:23", "--json"))
    yield Measurement(work="The same as a whole `relia what-if` command", value=command_s, unit="s", at_most=1)

    long_id = client.submit(Request(revision_id=revision_id, study="composite", options={"samples": 10**11}))
    _wait_for_warm_spare(client)
    yield Measurement(work="The same while a long study uses every core", value=_median_s(what_if), unit="s", at_most=1)
    client.cancel(long_id)


def _default_runs(library: Library) -> list[list[str]]:
    """Each study at its defaults, on the sample with the fewest buses that it fits, as words of a command."""
    systems = [library.systems.load(entry.revision_id) for entry in library.systems.all()]
    systems.sort(key=lambda system: len(system.buses))
    return [[next(s.name for s in systems if not study.unavailable(s)), study.name] for study in all_studies()]


def _what_ifs_on_stored_bases(library: Library) -> Iterator[Measurement]:
    runs = [words for words in _default_runs(library) if words[1] not in MANY_RUNS_IN_ONE]
    times_s = {
        " ".join(words): _beside_history_s(library, words) for words in [*runs, *map(str.split, FURTHER_WHAT_IFS)]
    }
    ratios = {name: what_if_s / history_s for name, (what_if_s, history_s) in times_s.items()}
    slowest_first = sorted(ratios, key=lambda name: -ratios[name])
    yield Measurement(
        work=f"A whole `relia what-if` with its base stored, slowest of {len(ratios)} studies on small samples",
        beside="`relia history`",
        value=ratios[slowest_first[0]],
        unit="times as long",
        at_most=MOST_TIMES_HISTORY,
        detail="; ".join(f"{name}: {ratios[name]:.1f}" for name in slowest_first[:5])
        + f"; median {statistics.median(ratios.values()):.1f}",
    )


def _beside_history_s(library: Library, words: list[str]) -> tuple[float, float]:
    scales = (f"{1 - step / 1000}" for step in itertools.count(1))
    _relia(library.path, "run", *words)
    return in_turns(
        lambda: _median_s(lambda: _relia(library.path, "what-if", *words, "--load-scale", next(scales)), 1),
        lambda: _median_s(lambda: _relia(library.path, "history"), 1),
        turns=3,
    )


def _first_sights(library: Library, client: Client) -> Iterator[Measurement]:
    if not (path := public_case("case_ACTIVSg2000.m")):
        return
    system = with_typical_outages(load_system(str(path)))
    revision_id, times_s = library.systems.add(system, listed=False).revision_id, {}
    library.systems.load(revision_id)  # The TUI has read the system before a key starts a study of it.
    preloaded: set[int] = set()
    for name, given in [*((study.name, {}) for study in all_studies()), *ON_2000_BUSES]:
        study = get_study(name)
        options = given | ({"typical_dynamics": True} if "typical_dynamics" in options_of(study.options) else {})
        try:
            study.resolve(system, options)
        except InputError:
            continue
        words = " ".join([name, *option_words(given)])
        _wait_for_warm_spare(client)
        if (pid := client.start()["spares"][0]["pid"]) not in preloaded:
            preloaded.add(pid)
            time.sleep(SETTLING_S)
        times_s[words] = _first_sight_s(client, Request(revision_id=revision_id, study=name, options=options))
    slowest_first = sorted(times_s, key=lambda words: -times_s[words])
    yield Measurement(
        work=f"From submission to a first estimate, rows or result on ACTIVSg2000, slowest of {len(times_s)} runs",
        value=times_s[slowest_first[0]],
        unit="s",
        at_most=1,
        detail="; ".join(f"{words}: {times_s[words]:.2f}" for words in slowest_first[:5])
        + f"; median {statistics.median(times_s.values()):.2f}",
    )


def _first_sight_s(client: Client, request: Request) -> float:
    """The run is cancelled once it has shown something."""
    started_s = time.perf_counter()
    study_id = client.submit(request)
    updates = client.follow(study_id)
    next(update for update in updates if update.estimate or update.findings or update.status == "done")
    shown_s = time.perf_counter() - started_s
    client.cancel(study_id)
    list(updates)
    return shown_s


def _wait_for_warm_spare(client: Client) -> None:
    while not any(spare["warm"] for spare in client.start()["spares"]):
        time.sleep(0.2)


def _history(library: Library) -> Iterator[Measurement]:
    for count, limited in ((10_000, True), (100_000, False)):
        fill_history(library, count)
        command_s = _median_s(lambda: _relia(library.path, "history"))
        yield Measurement(
            work=f"`relia history` with {count:,} studies", value=command_s, unit="s", at_most=0.6 if limited else None
        )
        yield Measurement(
            work=f"Filtering {count:,} studies and counting the matches, slowest of {len(FILTERS)} filters",
            value=max(_filter_s(library, text) for text in FILTERS),
            unit="s",
            at_most=0.1 if limited else None,
        )


def _filter_s(library: Library, text: str) -> float:
    return _median_s(lambda: (library.history.search(text), library.history.count(text)), 3)


def fill_history(library: Library, count: int) -> None:
    """Copies of the first study's row in the history. Their results are left out, since listing never reads them."""
    entry = dataclasses.replace(library.history.entry(1), is_base=False, note="before the storm")
    with library.database.writing() as db:
        first = db.table("studies").get(1)
        for number in range(count - library.history.count()):
            study_id = insert_study(db, dataclasses.replace(entry, tags=(f"week-{number % 52}",)), str(uuid.uuid4()))
            sql = "UPDATE studies SET indices = ?, headline = ? WHERE id = ?"
            db.execute(sql, [first["indices"], first["headline"], study_id])


def _released_first_result_s(folder: Path) -> float | None:
    """The same command in version 0.1, if git has that."""
    source, path = folder / "source", folder / "library"
    source.mkdir(parents=True)
    try:
        command = ["git", "archive", RELEASED_COMMIT]
        archive = subprocess.run(command, cwd=Path(__file__).parents[1], check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    compileall.compile_dir(source, quiet=1)
    environment = {"PYTHONPATH": str(source), "RELIA_CACHE": str(folder / "cache")}
    try:
        return _median_s(lambda: _relia(path, "run", "rts79", "composite", **environment), 1)
    finally:
        _relia(path, "server", "stop", **environment)


def _first_launch(folder: Path) -> Iterator[Measurement]:
    released_s = _released_first_result_s(folder / "released")
    path, environment = folder / "first", {"RELIA_CACHE": str(folder / "cache"), SWITCH: "1"}
    started_s = time.perf_counter()
    try:
        _relia(path, "run", "rts79", "composite", **environment)
        first_s = time.perf_counter() - started_s
        with Library(path) as library:
            while Client(library).is_compiling():
                time.sleep(1)
            compiled_s = time.perf_counter() - started_s
            runs = _default_runs(library)
            for words in runs:
                _relia(path, "run", *words, **environment)
            waited = [e.study for e in library.history.search() if e.id > 1 and COMPILING in library.history.log(e.id)]
    finally:
        _relia(path, "server", "stop")
    yield Measurement(
        work="First `relia run rts79 composite`, with no library, server or compiled kernel",
        beside="version 0.1",
        value=first_s / (released_s or RECORDED_FIRST_RESULT_S),
        unit="times as long",
        at_most=0.5,
        detail=f"{first_s:.1f} s against "
        + (f"{released_s:.1f} s" if released_s else f"{RECORDED_FIRST_RESULT_S} s as recorded on another occasion"),
    )
    yield Measurement(work="From that launch until every kernel is compiled", value=compiled_s, unit="s", at_most=120)
    work = f"Studies that then still wait for a kernel, of {len(runs)}"
    yield Measurement(work=work, value=len(waited), unit="studies", at_most=0, detail=", ".join(waited))
