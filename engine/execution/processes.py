"""Computes blocks in child processes on this machine."""

import contextlib
import functools
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any

from threadpoolctl import threadpool_limits

from engine.errors import ProcessDied
from engine.execution.bundles import Bundler, SolvedBundle, solve_bundle
from engine.progress import Progress

# A forked child starts in milliseconds with the parent's kernels and caches; only Linux makes that safe.
FORKS = sys.platform == "linux"
_POLL_S = 0.1
_BUNDLE_S = 0.15
_LEAD_PER_WORKER = 8
"""How far the others may run ahead of a slow bundle, which bounds the outcomes held in memory."""


def map_in_processes(
    prepare: Callable[[], Callable[[Any], Any]],
    solve: Callable[[Any], Any],
    blocks: Iterator[Any],
    workers: int,
    progress: Progress,
) -> Iterator[Any]:
    """Outcomes in the order of their blocks. Children are started as needed, and end when the caller stops."""
    children: list[Any] = []
    idle: list[Connection] = []
    busy: dict[Any, int] = {}
    finished: dict[int, SolvedBundle] = {}
    bundler = Bundler(blocks, _BUNDLE_S)
    sent = wanted = 0
    try:
        while True:
            progress.stop_if_cancelled()
            cores = max(1, min(workers, progress.core_share() or workers))
            while len(busy) < cores and len(finished) < workers * _LEAD_PER_WORKER and (bundle := bundler.take(cores)):
                pipe = idle.pop() if idle else _start_child((lambda: solve) if FORKS else prepare, children)
                pipe.send(bundle)
                busy[pipe], sent = sent, sent + 1
            if wanted in finished:
                yield from finished.pop(wanted)
                wanted += 1
            elif not busy:
                return
            else:
                for ready in wait(list(busy), _POLL_S):
                    assert isinstance(ready, Connection)
                    finished[busy.pop(ready)] = solved = ready.recv()
                    bundler.account(solved)
                    idle.append(ready)
    except (EOFError, ConnectionError):
        raise ProcessDied("a computing process died, perhaps for lack of memory") from None
    finally:
        for child in children:
            child.kill()
        for child in children:
            child.join()


@contextlib.contextmanager
def forked_beside(work: Callable[[], None]) -> Iterator[Any]:
    """A child that does other work meanwhile. It ends with the block, or with this process."""

    def serve() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=_leave_with_parent, daemon=True).start()
        work()

    child = multiprocessing.get_context("fork").Process(target=serve, daemon=True)
    _start(child)
    try:
        yield child
    finally:
        child.kill()
        child.join()


def _start(child: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about the parent's threads, whose locks no block takes
        child.start()


def _start_child(prepare: Callable[[], Callable[[Any], Any]], children: list[Any]) -> Connection:
    context: Any = multiprocessing.get_context("fork" if FORKS else "spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_serve, args=(prepare, theirs), daemon=True)
    _start(child)
    theirs.close()
    children.append(child)
    return ours


def _serve(prepare: Callable[[], Callable[[Any], Any]], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    if not FORKS:
        threadpool_limits(1)
    solver = functools.cache(prepare)  # made with the first block, so that an error in it reaches the caller too
    while True:
        pipe.send(solve_bundle(lambda block: solver()(block), pipe.recv()))


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(1)
