"""The files by which a library's server is found, and the lock that makes it the only one."""

import fcntl
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from relia_tui.library.access import file_mode, open_private

SOCKET_NAME = "server.sock"
LOCK_NAME = "server.lock"
LOG_NAME = "server.log"
MAX_SOCKET_PATH_BYTES = 100


def take_lock(folder: Path) -> int | None:
    """The descriptor that holds the server's lock, or None if it is taken. It cannot go stale: death releases it."""
    descriptor = open_private(folder / LOCK_NAME)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    return descriptor


def listen(folder: Path) -> socket.socket:
    """Bind the library's socket. Only the holder of the lock may, since this replaces a dead server's socket."""
    (folder / SOCKET_NAME).unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    umask = os.umask(0o777 & ~file_mode(folder))
    try:
        with _short_path(folder) as path:
            listener.bind(path)
    finally:
        os.umask(umask)
    listener.listen(256)
    return listener


def connect(folder: Path, timeout_s: float) -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.settimeout(timeout_s)
        with _short_path(folder) as path:
            connection.connect(path)
    except OSError:
        connection.close()
        raise
    return connection


@contextmanager
def _short_path(folder: Path) -> Iterator[str]:
    """The socket's path, through a passing link if the folder lies deeper than a socket address can say."""
    if len(os.fsencode(folder / SOCKET_NAME)) <= MAX_SOCKET_PATH_BYTES:
        yield str(folder / SOCKET_NAME)
        return
    with tempfile.TemporaryDirectory(prefix="relia-", dir="/tmp") as shallow:
        link = Path(shallow, "library")
        link.symlink_to(folder)
        yield str(link / SOCKET_NAME)
