"""The library: systems, scenarios, the queue and results, in one SQLite file."""

from relia_tui.library.library import Library
from relia_tui.library.records import Request, Scenario, StudyEntry, StudyRecord, SystemEntry
from relia_tui.library.store import LibraryError

__all__ = ["Library", "LibraryError", "Request", "Scenario", "StudyEntry", "StudyRecord", "SystemEntry"]
