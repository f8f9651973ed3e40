"""The life of a study server: from a bound socket until it is idle or told to stop."""

import asyncio
import contextlib
import logging
import socket
import struct
import sys
import time
from pathlib import Path
from types import FrameType

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from relia_tui.library import Library
from relia_tui.library.access import user_name
from relia_tui.server.address import SOCKET_NAME
from relia_tui.server.routes import Api
from relia_tui.server.supervisor import Supervisor
from relia_tui.settings import Settings

TICK_S = 0.5


class _PeerProtocol(H11Protocol):
    """Gives each request the user whom the kernel sees at the other end, which a client cannot choose."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        # Linux's ucred and the BSDs' xucred both have the user id as their second 32-bit word.
        option = (socket.SOL_SOCKET, socket.SO_PEERCRED, 12) if sys.platform == "linux" else (0, 1, 76)
        _, uid = struct.unpack_from("II", transport.get_extra_info("socket").getsockopt(*option))
        self.client = user_name(uid), 0


class _HttpServer(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, stop: asyncio.Event) -> None:
        super().__init__(config)
        self._stop = stop

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        asyncio.get_running_loop().call_soon_threadsafe(self._stop.set)


async def serve(library: Library, settings: Settings, listener: socket.socket) -> None:
    stop = asyncio.Event()
    supervisor = Supervisor(library, settings)
    api = Api(supervisor, stop.set)
    config = uvicorn.Config(
        api.application(),
        http=_PeerProtocol,
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        timeout_graceful_shutdown=2,
    )
    http = _HttpServer(config, stop)
    socket_path = library.path / SOCKET_NAME
    identity = _identity(socket_path)
    supervisor.advance()
    serving = asyncio.create_task(http.serve([listener]))
    # Without its socket, as when the library was removed, nobody can reach this server.
    while not (stop.is_set() or serving.done()) and _identity(socket_path) == identity:
        supervisor.tick()
        if supervisor.runs or supervisor.trouble:
            api.last_request_s = time.monotonic()
        elif time.monotonic() - api.last_request_s > settings.idle_minutes * 60:
            break
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), TICK_S)
    await supervisor.close(requeue=_identity(socket_path) == identity)
    if _identity(socket_path) == identity:
        with contextlib.suppress(OSError):
            socket_path.unlink()
    http.should_exit = True
    await serving
    logging.getLogger(__name__).info("Stopped")


def _identity(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None
