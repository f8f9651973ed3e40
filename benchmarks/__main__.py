"""Runs the benchmarks. With no arguments it runs them all and rewrites the table of docs/performance.md."""

import importlib
import os
import pkgutil
import platform
import re
import subprocess
import sys
from pathlib import Path

import benchmarks
from benchmarks.harness import Measurement, compile_bytecode
from engine.execution.blocks import available_cores

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
MARK = "<!-- make bench writes what follows -->"
HEADER = "| Work | Beside | Measured | Target | Detail |\n|---|---|---|---|---|"


def topics() -> list[str]:
    folder = Path(benchmarks.__file__).parent
    names = [module.name for module in pkgutil.iter_modules([str(folder)]) if not module.ispkg]
    return [name for name in names if re.search(r"^def measure\(", (folder / f"{name}.py").read_text(), re.MULTILINE)]


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def row(measured: Measurement) -> str:
    bounds = (("at least", measured.at_least), ("at most", measured.at_most))
    target = ", ".join(f"{words} {figure(bound)}" for words, bound in bounds if bound is not None)
    value = f"{figure(measured.value)} {measured.unit}"
    cells = [measured.work, measured.beside, value, target + ("" if measured.met else ": **missed**"), measured.detail]
    return f"| {' | '.join(cells)} |"


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.machine()
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"Measured on {available_cores()} cores of {processor}, {software}."


def write_page() -> None:
    lines = [hardware(), "", HEADER]
    print("\n".join(lines), flush=True)
    for topic in topics():
        # A process for each, so that no topic inherits another's imports, threads or memory.
        done = subprocess.run(
            [sys.executable, "-m", "benchmarks", topic], stdout=subprocess.PIPE, text=True, check=True
        )
        rows = [line for line in done.stdout.splitlines() if line.startswith("| ")]
        print("\n".join(rows), flush=True)
        lines += rows
    PAGE.write_text(PAGE.read_text().partition(MARK)[0] + MARK + "\n\n" + "\n".join(lines) + "\n")


if __name__ == "__main__":
    for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[threads] = "1"
    compile_bytecode()
    for chosen in sys.argv[1:]:
        for measurement in importlib.import_module(f"benchmarks.{chosen}").measure():
            print(row(measurement), flush=True)
    if len(sys.argv) == 1:
        write_page()
