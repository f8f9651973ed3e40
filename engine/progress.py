"""How a running study talks to whoever started it."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from engine.errors import Cancelled
from engine.result import Index, Level

_MOST_FINDINGS = 5


@dataclass(frozen=True)
class Finding:
    """A row of a result that is known before the run ends, in one line."""

    text: str
    level: Level = ""


@dataclass(frozen=True)
class Update:
    stage: str
    """What is being done, in a few words."""
    fraction: float | None = None
    """Share of the work that is done, where that is known."""
    estimate: Index | None = None
    """The converging headline figure of a sampled study."""
    findings: Sequence[Finding] = ()
    """The worst few rows so far, worst first."""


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


class _Relay(Progress):
    """Passes everything on to another."""

    def __init__(self, whole: Progress) -> None:
        self._whole = whole

    def cancelled(self) -> bool:
        return self._whole.cancelled()

    def save_checkpoint(self, key: str, state: Mapping[str, Any]) -> None:
        self._whole.save_checkpoint(key, state)

    def load_checkpoint(self, key: str) -> Mapping[str, Any] | None:
        return self._whole.load_checkpoint(key)

    def core_share(self) -> int | None:
        return self._whole.core_share()


class SoFar(_Relay):
    """Keeps what a run has found before the user's eyes, through all the steps that report nothing of their own."""

    def __init__(self, whole: Progress) -> None:
        super().__init__(whole)
        self.estimate: Index | None = None
        self._worst: dict[str, tuple[float, Finding]] = {}

    def note(self, subject: str, finding: Finding, rank: float) -> None:
        """Add a row, in place of any on the same subject. Only those of lowest rank are kept."""
        ranked = sorted((self._worst | {subject: (rank, finding)}).items(), key=lambda row: row[1][0])
        self._worst = dict(ranked[:_MOST_FINDINGS])

    def forget(self, *subjects: str) -> None:
        for subject in subjects:
            self._worst.pop(subject, None)

    def report(self, update: Update) -> None:
        findings = update.findings or [finding for _, finding in self._worst.values()]
        self._whole.report(Update(update.stage, update.fraction, update.estimate or self.estimate, findings))


class Part(_Relay):
    """The progress of one of several runs that make up a job, each with checkpoints of its own."""

    def __init__(self, whole: Progress, name: str, number: int, count: int) -> None:
        super().__init__(whole)
        self._name, self._number, self._count = name, number, count

    def report(self, update: Update) -> None:
        fraction = None if update.fraction is None else (self._number + update.fraction) / self._count
        self._whole.report(dataclasses.replace(update, stage=f"{self._name}: {update.stage}", fraction=fraction))

    def save_checkpoint(self, key: str, state: Mapping[str, Any]) -> None:
        self._whole.save_checkpoint(f"{self._name}: {key}", state)

    def load_checkpoint(self, key: str) -> Mapping[str, Any] | None:
        return self._whole.load_checkpoint(f"{self._name}: {key}")
