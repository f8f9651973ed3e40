"""Who may use a library. Its folder decides: one that is set-group-ID and group-writable is shared with that group."""

import os
import pwd
import stat
from pathlib import Path

_SHARED = stat.S_ISGID | stat.S_IWGRP


def is_shared(folder: Path) -> bool:
    return folder.stat().st_mode & _SHARED == _SHARED


def file_mode(folder: Path) -> int:
    return 0o660 if is_shared(folder) else 0o600


def open_private(path: Path, flags: int = os.O_RDWR) -> int:
    """Open a file of a library, creating it with the library's permissions whatever the umask."""
    mode = file_mode(path.parent)
    descriptor = os.open(path, flags | os.O_CREAT | os.O_NOFOLLOW, mode)
    if os.fstat(descriptor).st_uid == os.geteuid():
        os.fchmod(descriptor, mode)
    return descriptor


def user_name(uid: int | None = None) -> str:
    uid = os.geteuid() if uid is None else uid
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return str(uid)
