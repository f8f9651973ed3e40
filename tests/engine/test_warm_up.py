"""The rehearsals reach every kernel, so that no study compiles once they are done."""

import importlib
import os
import pkgutil
import subprocess
import sys

import pytest

import engine
from engine.errors import ReliaError
from engine.execution.fingerprint import _names
from engine.progress import Progress
from engine.studies import study_names
from engine.warm_up import SWITCH, compiling, completion_mark, is_due_in_background
from engine.warm_up.rehearsals import Rehearsal, rehearsals
from tests.relia_tui.processes import wait_until


def kernels():
    found = pkgutil.walk_packages(engine.__path__, "engine.")
    modules = [importlib.import_module(each.name) for each in found if not each.name.startswith("engine.formats")]
    return {each for module in modules for each in vars(module).values() if hasattr(each, "py_func")}


def unreached():
    """The kernels that this process has not called, either itself or through others."""
    everything = kernels()
    pending, reached = [each for each in everything if each.overloads], set()
    while pending:
        reached.add(kernel := pending.pop())
        used = (kernel.py_func.__globals__.get(name) for name in _names(kernel.py_func.__code__))
        pending += [each for each in used if hasattr(each, "py_func") and each not in reached]
    callable_ones = [each for each in everything - reached if not each.targetoptions["no_cpython_wrapper"]]
    return sorted(f"{each.py_func.__module__}.{each.py_func.__name__}" for each in callable_ones)


@pytest.mark.slow
def test_the_rehearsals_call_every_kernel():
    """In a new process, where no other test has called any. A kernel that is listed needs a case in rehearsals.py."""
    script = f"from {__name__} import *; [step.perform() for step in rehearsals()]; print(*unreached())"
    assert subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, check=True).stdout.split() == []


def test_every_study_is_rehearsed_at_its_defaults_before_anything_else():
    assert sorted(step.subject for step in rehearsals()[: len(study_names())]) == sorted(study_names())


def test_compiling_is_due_until_it_has_been_done_whole(tmp_path, monkeypatch):
    class Interrupted(Progress):
        def cancelled(self):
            return bool(done)

    done = []
    monkeypatch.setenv("RELIA_CACHE", str(tmp_path))
    monkeypatch.setattr(compiling, "available_cores", lambda: 1)
    monkeypatch.setattr(compiling, "rehearsals", lambda: [Rehearsal("a study", lambda: done.append(1))] * 2)
    assert not is_due_in_background()
    monkeypatch.delenv(SWITCH)
    with pytest.raises(ReliaError, match="cancelled"):
        compiling.compile_all(Interrupted())
    assert is_due_in_background()
    compiling.compile_all(Progress())
    assert (done, is_due_in_background()) == ([1, 1, 1], False)


def test_a_second_process_takes_the_dynamic_studies_and_then_helps_and_its_failure_is_noticed(tmp_path, monkeypatch):
    def sign(name):
        return lambda: (tmp_path / name).write_text(str(os.getpid()))

    def prepare(dynamic_work, awaited):
        steps = [
            Rehearsal("composite", lambda: wait_until(awaited)),
            Rehearsal("adequacy", sign("adequacy")),
            Rehearsal("transient", dynamic_work, is_dynamic=True),
        ]
        monkeypatch.setattr(compiling, "rehearsals", lambda: steps)

    monkeypatch.setenv("RELIA_CACHE", str(tmp_path))
    monkeypatch.setattr(compiling, "available_cores", lambda: 2)
    prepare(lambda: os._exit(sign("dying")()), (tmp_path / "dying").exists)
    with pytest.raises(ReliaError, match="died"):
        compiling.compile_all(Progress())
    assert not completion_mark().exists()
    (tmp_path / "adequacy").unlink()
    prepare(sign("transient"), (tmp_path / "adequacy").exists)
    compiling.compile_all(Progress())
    assert completion_mark().exists()
    assert (tmp_path / "adequacy").read_text() == (tmp_path / "transient").read_text() != str(os.getpid())


def test_a_cache_that_cannot_be_written_is_reported_and_never_filled_in_vain(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("RELIA_CACHE", str(tmp_path / "file"))
    monkeypatch.delenv(SWITCH)
    assert not is_due_in_background()
    with pytest.raises(ReliaError, match="Set RELIA_CACHE"):
        compiling.compile_all(Progress())
    assert not completion_mark().parent.is_dir()
