import json
from dataclasses import dataclass

import pytest

from relia_tui.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(library, capsys, monkeypatch, tmp_path):
    """The command line in this process, which saves an interpreter's start for each command."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RELIA_LIBRARY", str(library.path))
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    monkeypatch.setenv("TERM", "xterm")

    def run(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run
