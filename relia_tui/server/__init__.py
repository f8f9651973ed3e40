"""The study server, which outlives the terminal, and its client. Importing this package loads only the client."""

from relia_tui.server.client import Client, ServerError
from relia_tui.server.updates import Update

__all__ = ["Client", "ServerError", "Update"]
