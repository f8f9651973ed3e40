"""`python -m relia_tui.server FOLDER SOCKET_FD LOCK_FD`, as `launch` starts it."""

import asyncio
import logging
import os
import socket
import sys
from pathlib import Path

from engine.errors import ReliaError
from engine.version import __version__
from relia_tui.library import Library
from relia_tui.server.serve import serve
from relia_tui.settings import load_settings


def main() -> None:
    folder, socket_descriptor, lock_descriptor = sys.argv[1:]
    os.set_inheritable(int(lock_descriptor), False)
    listener = socket.socket(fileno=int(socket_descriptor))
    listener.set_inheritable(False)
    logging.basicConfig(format="%(asctime)s %(message)s")
    logger = logging.getLogger("relia_tui")
    logger.setLevel(logging.INFO)
    logger.info("Relia %s serves %s as process %d", __version__, folder, os.getpid())
    try:
        with Library(Path(folder)) as library:
            asyncio.run(serve(library, load_settings(), listener))
    except ReliaError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
