"""How a running study talks to whoever started it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from engine.errors import Cancelled
from engine.result import Index


@dataclass(frozen=True)
class Update:
    stage: str
    """What is being done, in a few words."""
    fraction: float | None = None
    """Share of the work that is done, where that is known."""
    estimate: Index | None = None
    """The converging headline figure of a sampled study."""


class Progress:
    """Listens to a run. This one does nothing: subclass it and override what you need."""

    def report(self, update: Update) -> None:
        """Called often, so keep it cheap."""

    def cancelled(self) -> bool:
        """Once this is true a sampled study returns its partial estimate, and any other raises Cancelled."""
        return False

    def save_checkpoint(self, key: str, state: Mapping[str, Any]) -> None:
        """Keep JSON data from which an interrupted run of the same job can go on."""

    def load_checkpoint(self, key: str) -> Mapping[str, Any] | None:
        """What `save_checkpoint` last kept under this key."""
        return None

    def core_share(self) -> int | None:
        """How many cores the run may use at this moment; None for all. Asked between blocks of work."""
        return None

    def stop_if_cancelled(self) -> None:
        if self.cancelled():
            raise Cancelled("the run was cancelled")

    def step(self, stage: str, fraction: float | None = None) -> None:
        """Report, and stop here if the run was cancelled. Studies call this between pieces of work."""
        self.stop_if_cancelled()
        self.report(Update(stage, fraction))
