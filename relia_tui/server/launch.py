"""Starts a library's server, detached from the terminal and from the process that asks."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

from relia_tui.library.access import open_private
from relia_tui.server.address import LOG_NAME, listen, take_lock

MAX_LOG_BYTES = 2**20
SERVER_COMMAND = (sys.executable, "-P", "-m", "relia_tui.server")


def launch(folder: Path) -> bool:
    """Start a server unless another process holds the lock.

    The lock is taken and the socket bound here, then handed over. So of many clients only one starts a server, and
    all can connect at once: their requests wait in the socket's backlog while it loads.
    """
    lock = take_lock(folder)
    if lock is None:
        return False
    with contextlib.ExitStack() as descriptors:
        descriptors.callback(os.close, lock)
        log = open_private(folder / LOG_NAME, os.O_WRONLY | os.O_APPEND)
        descriptors.callback(os.close, log)
        if os.fstat(log).st_size > MAX_LOG_BYTES:
            os.ftruncate(log, 0)
        listener = descriptors.enter_context(listen(folder))
        command = [*SERVER_COMMAND, str(folder), str(listener.fileno()), str(lock)]
        subprocess.run(
            ["/bin/sh", "-c", '"$@" &', "sh", *command],  # The shell leaves at once, so the server is nobody's child.
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=(listener.fileno(), lock),
            cwd="/",
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
            check=True,
        )
    return True
