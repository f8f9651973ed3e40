"""An engine process of the study server: `python -m engine.worker`.

Each line of standard input is a JSON command, and each line of standard output a JSON event. Standard error is the log.

    {"job": {...}}        run `execute` on it; answered by progress and checkpoint events, and last by "end"
    {"cores": 2}          the run's share of the cores from now on; 0 pauses it
    {"cancel": true}
    {"interpret": true}   another process is compiling the kernels, so a small job need not wait for them

Jobs come one after another, so that imports and kernels are loaded once. A job with no `system` is run on that of the
job before, since reading a large one takes tenths of a second. The process ends with its standard input.
"""

import contextlib
import importlib
import json
import os
import queue
import resource
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any

from engine.errors import Cancelled, InputError, ReliaError
from engine.execution.cpu_time import COMPILING
from engine.formats import load_system
from engine.model.document import from_document
from engine.model.system import System
from engine.preloading import preloading_steps
from engine.progress import Progress, Update
from engine.result import plain_data
from engine.runner import prepare, prepare_pair, run_case, run_pair

WARM_STUDY = "composite"
REPORT_INTERVAL_S = 0.1
JOB_WAIT_BEFORE_WARM_UP_S = 0.5
JOB_WAIT_BEFORE_PRELOADING_S = 1.0
# Memory that a large study took is not all given back, so the process makes way for a fresh one.
RETIRE_ABOVE_BYTES = 700 * 2**20


def execute(system: System, job: Mapping[str, Any], progress: Progress) -> dict[str, Any]:
    """Run a job's study, or its what-if if it has `base_changes`. The outcome is JSON data, whatever happens.

    `can_be_base` in it is about the base of a what-if, or else about the only result.
    """
    arguments = system, job["study"], job["options"], job["changes"]
    try:
        if job["base_changes"] is None:
            case = prepare(*arguments)
            result = run_case(case, progress)
            return {"status": result.status, "result": result.to_json(), "can_be_base": case.can_be_base(result)}
        base_case, changed_case = prepare_pair(*arguments, job["base_changes"])
        base, changed = run_pair(base_case, changed_case, progress)
        both = {"result": changed.to_json(), "base": base.to_json()}
        return {"status": changed.status, **both, "can_be_base": base_case.can_be_base(base)}
    except Cancelled:
        return {"status": "cancelled"}
    except ReliaError as error:
        return {"status": "failed", "error": str(error), "refused": isinstance(error, InputError)}
    except MemoryError:
        return {"status": "failed", "error": "the study ran out of memory", "trace": traceback.format_exc()}
    except Exception as error:
        message = f"Relia met an error of its own ({type(error).__name__}: {error})"
        return {"status": "failed", "error": message, "trace": traceback.format_exc()}


class Channel(Progress):
    """The line to the server, which is also the progress of the job in hand."""

    def __init__(self, events: IO[str]) -> None:
        self.jobs: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self.may_interpret = False
        self._events = events
        self._checkpoints: Mapping[str, Any] = {}
        self._cores = 1
        self._cancelled = False
        self._commanded = threading.Condition()
        self._reported: tuple[object, float] = None, 0.0

    def listen(self, commands: IO[str]) -> None:
        with contextlib.suppress(ValueError):  # The last line of a killed server may be cut short.
            for command in map(json.loads, commands):
                self.obey(command)
        os.kill(os.getpid(), signal.SIGKILL)

    def send(self, event: str, **fields: Any) -> None:
        self._events.write(json.dumps({"event": event, **fields}) + "\n")
        self._events.flush()

    def report(self, update: Update) -> None:
        """A new stage is passed on at once, as are the first estimate and the first rows."""
        (last_outline, at_s), outline = self._reported, (update.stage, bool(update.estimate), bool(update.findings))
        if outline != last_outline or time.monotonic() - at_s >= REPORT_INTERVAL_S:
            self._reported = outline, time.monotonic()
            self.send("progress", **update_to_json(update))

    def cancelled(self) -> bool:
        with self._commanded:
            self._commanded.wait_for(lambda: self._cores > 0 or self._cancelled)
        return self._cancelled

    def save_checkpoint(self, key: str, state: Mapping[str, Any]) -> None:
        self.send("checkpoint", key=key, state=json.dumps(state))

    def load_checkpoint(self, key: str) -> Mapping[str, Any] | None:
        return json.loads(self._checkpoints[key]) if key in self._checkpoints else None

    def core_share(self) -> int:
        return max(self._cores, 1)

    def obey(self, command: Mapping[str, Any]) -> None:
        with self._commanded:
            if "job" in command:
                self._checkpoints, self._cancelled, self._reported = command["job"]["checkpoints"], False, (None, 0.0)
                self.jobs.put(command["job"])
            self.may_interpret = command.get("interpret", self.may_interpret)
            self._cores = command.get("cores", self._cores)
            self._cancelled = command.get("cancel", self._cancelled)
            self._commanded.notify_all()


def update_to_json(update: Update) -> dict[str, Any]:
    fraction = min(float(update.fraction), 1.0) if update.fraction is not None and update.fraction >= 0 else None
    findings = {"findings": plain_data(update.findings)} if update.findings else {}
    return {"stage": update.stage, "fraction": fraction, "estimate": plain_data(update.estimate), **findings}


class _WarmUp(Progress):
    """Passes on only that kernels are being compiled, for a job that is waiting for them."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def report(self, update: Update) -> None:
        if update.stage == COMPILING:
            self._channel.report(update)

    def cancelled(self) -> bool:
        return not self._channel.jobs.empty()


def _interpreting_if_allowed(channel: Channel) -> contextlib.AbstractContextManager[None]:
    from engine.execution.interpreter import interpreting  # The server imports this module, and needs no numpy.

    return interpreting() if channel.may_interpret else contextlib.nullcontext()


def _warm_up(channel: Channel) -> None:
    """Load, or compile, what the most usual what-if needs."""
    channel.send("warming")
    options = {"samples": 20_000, "workers": 1}
    job: dict[str, Any] = {"study": WARM_STUDY, "options": options, "changes": [], "base_changes": None}
    with _interpreting_if_allowed(channel):
        outcome = execute(load_system("rbts"), job, _WarmUp(channel))
    print(outcome.get("trace", ""), end="", file=sys.stderr)
    channel.send("warm")


def _next_job(channel: Channel, preloading: Iterator[Callable[[], object]]) -> dict[str, Any]:
    """Wait for a job. If none comes soon, go on with the preloading until one does."""
    with contextlib.suppress(queue.Empty):
        return channel.jobs.get(timeout=JOB_WAIT_BEFORE_PRELOADING_S)
    while channel.jobs.empty() and (step := next(preloading, None)):
        step()
    return channel.jobs.get()


def _peak_memory_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def open_channel() -> Channel:
    """Move the protocol off the standard streams, where a library that prints would corrupt it."""
    commands, events = os.fdopen(os.dup(0), encoding="utf-8"), os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    channel = Channel(events)
    threading.Thread(target=channel.listen, args=(commands,), daemon=True).start()
    return channel


def main() -> None:
    channel = open_channel()
    importlib.import_module("engine.execution.kernels")
    preloading = preloading_steps()
    try:
        job = channel.jobs.get(timeout=JOB_WAIT_BEFORE_WARM_UP_S)
    except queue.Empty:
        _warm_up(channel)
        job = _next_job(channel, preloading)
    while True:
        if "system" in job:
            system = from_document(job.pop("system"))
        with _interpreting_if_allowed(channel):
            outcome = execute(system, job, channel)
        channel.send("end", **outcome, retire="trace" in outcome or _peak_memory_bytes() > RETIRE_ABOVE_BYTES)
        del job, outcome
        job = _next_job(channel, preloading)


if __name__ == "__main__":
    main()
