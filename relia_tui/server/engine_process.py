"""The server's end of one engine process."""

import asyncio
import contextlib
import json
import os
import signal
import sys
from collections.abc import Callable, Mapping
from typing import Any, cast

Listener = Callable[["EngineProcess", dict[str, Any]], None]

# The pipes may be held open by the process's own children, so their end is awaited only this long.
LAST_OUTPUT_WAIT_S = 1.0


class EngineProcess(asyncio.SubprocessProtocol):
    """Passes on the events of `engine.worker`, its log as "log" events, and its death as an "exit" event."""

    def __init__(self, listener: Listener, module: str = "engine.worker") -> None:
        self.state = "starting"
        """Then "warming", and "warm" once it has loaded kernels or run a job."""
        self.system_digest = ""
        """That of the last system that it was sent, which it keeps for the next job."""
        self.gone = asyncio.Event()
        self._listener = listener
        self._transport: asyncio.SubprocessTransport | None = None
        self._unsent = bytearray()
        self._received = bytearray()
        self._killed = False
        self._starting = asyncio.create_task(self._start(module))

    @property
    def pid(self) -> int | None:
        return self._transport.get_pid() if self._transport else None

    def send(self, command: Mapping[str, Any]) -> None:
        self._unsent += json.dumps(command).encode() + b"\n"
        self._flush()

    def kill(self) -> None:
        self._killed = True
        if self.pid and not self.gone.is_set():
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.SubprocessTransport, transport)
        self._flush()
        if self._killed:
            self.kill()

    def pipe_data_received(self, fd: int, data: bytes) -> None:
        if fd == 2:
            self._listener(self, {"event": "log", "text": data.decode(errors="replace")})
            return
        self._received += data
        if b"\n" in data:
            *lines, self._received = self._received.split(b"\n")
            for event in map(json.loads, lines):
                self.state = {"warming": "warming", "warm": "warm", "end": "warm"}.get(event["event"], self.state)
                self._listener(self, event)

    def process_exited(self) -> None:
        self.kill()
        asyncio.get_running_loop().call_later(LAST_OUTPUT_WAIT_S, self.connection_lost, None)

    def connection_lost(self, exc: Exception | None) -> None:
        assert self._transport
        code = self._transport.get_returncode() or 0
        self._transport.close()
        if code == -signal.SIGKILL:
            self._report_exit("was killed, perhaps for lack of memory")
        else:
            self._report_exit(f"died ({signal.strsignal(-code)})" if code < 0 else f"died with exit status {code}")

    async def _start(self, module: str) -> None:
        # -P keeps the current folder off the import path, and faulthandler logs where a crash happened.
        command = [sys.executable, "-P", "-X", "faulthandler", "-m", module]
        try:
            await asyncio.get_running_loop().subprocess_exec(lambda: self, *command, process_group=0)
        except OSError as error:
            self._report_exit(f"could not be started: {error.strerror}")

    def _flush(self) -> None:
        pipe = self._transport and self._transport.get_pipe_transport(0)
        if pipe and not pipe.is_closing():
            cast(asyncio.WriteTransport, pipe).write(bytes(self._unsent))
            self._unsent.clear()

    def _report_exit(self, how: str) -> None:
        if not self.gone.is_set():
            self.gone.set()
            self._listener(self, {"event": "exit", "how": how})
