import os
import subprocess
import sys

import numpy as np
import pytest

from engine.execution.kernels import kernel

INNER = """
from engine.execution.kernels import kernel
FACTOR = {}
@kernel(inner=True, allocates=False)
def scaled(x):
    return FACTOR * x
"""
OUTER = """
from engine.execution.cpu_time import solve_timer
from engine.execution.kernels import kernel
from engine.progress import Progress
from inner import scaled
@kernel(allocates=False)
def outer(x):
    return scaled(x) + 1
class Shown(Progress):
    stages = set()
    def report(self, update):
        self.stages.add(update.stage.split()[0])
with solve_timer(Shown()):
    print(outer(10), *Shown.stages)
"""


@pytest.fixture
def call(tmp_path):
    (tmp_path / "outer.py").write_text(OUTER)

    def run(factor, cache=tmp_path / "cache"):
        (tmp_path / "inner.py").write_text(INNER.format(factor))
        environment = os.environ | {"RELIA_CACHE": str(cache)}
        return subprocess.check_output(
            [sys.executable, "-B", tmp_path / "outer.py"], env=environment, text=True
        ).split()

    return run


@pytest.mark.slow
def test_a_kernel_compiles_once_and_again_when_what_it_calls_changes(call, tmp_path):
    assert call(2) == ["21", "Compiling"]
    assert call(2) == ["21"]
    assert call(3) == ["31", "Compiling"]
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(b"damaged")
    assert call(3) == ["31", "Compiling"]


def test_nothing_is_kept_beside_the_source_so_that_it_may_be_read_only(call, tmp_path, tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    assert [call(2, cache), call(2, cache)] == [["21", "Compiling"], ["21"]]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["inner.py", "outer.py"]


def test_a_cache_that_cannot_be_written_only_costs_time(call, tmp_path):
    assert call(2, cache=tmp_path / "outer.py" / "below-a-file") == ["21", "Compiling"]


def test_a_kernel_serves_a_record_and_its_extension_without_a_warning(tmp_path, monkeypatch, recwarn):
    monkeypatch.setenv("RELIA_CACHE", str(tmp_path))

    @kernel(inner=True, allocates=False)
    def flow_of(branch):
        return branch.flow

    @kernel(allocates=False)
    def total(plain, extended):
        return flow_of(plain[0]) + flow_of(extended[0]) + flow_of(plain[0])

    assert total(np.ones(1, [("flow", float)]), np.ones(1, [("flow", float), ("rating", float)])) == 3
    assert not recwarn.list
