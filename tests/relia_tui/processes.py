"""Helpers for tests with real processes."""

import contextlib
import json
import os
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

from relia_tui.library import Request
from relia_tui.server import Client

RELIA = [sys.executable, "-P", "-m", "relia_tui.cli"]
PATIENCE_S = 240
ENDLESS = {"samples": 10**11}
"""Options of a composite study that runs until it is stopped."""


class Relia:
    """The command line in a subprocess, on one library."""

    def __init__(self, library_path):
        self.library_path = library_path

    def __call__(self, *words, env=None, **how):
        return subprocess.run(**self._arguments(words, env), capture_output=True, timeout=PATIENCE_S, **how)

    def start(self, *words, env=None, **how):
        return subprocess.Popen(**self._arguments(words, env), stdout=subprocess.PIPE, stderr=subprocess.PIPE, **how)

    def json(self, *words):
        done = self(*words, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def _arguments(self, words, env):
        env = {**os.environ, "RELIA_LIBRARY": str(self.library_path), **(env or {})}
        return {"args": [*RELIA, *map(str, words)], "env": env, "stdin": subprocess.DEVNULL, "encoding": "utf-8"}


def request(library, system="rbts", study="power-flow", **fields):
    return Request(revision_id=library.systems.find(system).revision_id, study=study, **fields)


def finished(client, library, study_id):
    for _ in client.follow(study_id):
        pass
    return library.history.record(study_id)


def wait_until(condition):
    """The condition's first true value."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the awaited condition never held"
        time.sleep(0.03)
    return value


def running(client, study_id, having="pid"):
    """The server's account of a study, once that has a given field."""
    runs = lambda: (client.status() or {}).get("running", ())  # noqa: E731
    return wait_until(lambda: next((run for run in runs() if run["id"] == study_id and run.get(having)), None))


def stop_server(library):
    if library.path.is_dir():
        Client(library).stop()


def is_alive(pid):
    """False for a zombie too: in a container, nobody may reap it."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def session_members(session_id):
    """The live processes of a session. A server's session holds it and all that it starts."""
    members = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, _, _, session = path.read_text().rpartition(")")[2].split()[:4]
            if int(session) == session_id and state != "Z":
                members.append(int(path.parent.name))
    return members


def integrity(file):
    with contextlib.closing(sqlite3.connect(file)) as connection:
        return connection.execute("PRAGMA integrity_check").fetchone()[0]


def dump(file):
    """Everything that a library holds, but for the counters of its ids."""
    with contextlib.closing(sqlite3.connect(file)) as connection:
        return [line for line in connection.iterdump() if "sqlite_sequence" not in line]
