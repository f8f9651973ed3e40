"""Systems and their revisions. A revision never changes, so a study keeps exactly what it ran on."""

import functools
import json
import shlex
from collections.abc import Callable
from datetime import datetime
from typing import Any

from sqlite_utils import Database

from engine.errors import InputError, suggest
from engine.model.document import digest, from_document, to_document
from engine.model.system import TABLES, System
from relia_tui.library.access import user_name
from relia_tui.library.database import LibraryDatabase
from relia_tui.library.encoding import pack, timestamp, to_text, unpack
from relia_tui.library.records import SystemEntry
from relia_tui.library.text import checked_name

_LATEST = "number = (SELECT max(number) FROM revisions AS other WHERE other.name = revisions.name)"


class Systems:
    def __init__(self, database: LibraryDatabase) -> None:
        self._database = database
        self.load = functools.lru_cache(maxsize=8)(self._load)
        self.on_revision: list[Callable[[Database, int, System], None]] = []
        """Called in the transaction that adds a revision, with the id of the one before it."""

    def all(self) -> list[SystemEntry]:
        """The latest revision of each system."""
        return self._select(_LATEST, order_by="casefold(name)")

    def revisions(self, name: str) -> list[SystemEntry]:
        return self._select("name = ? AND number IS NOT NULL", name, order_by="number")

    def reference_revision(self, name: str) -> SystemEntry:
        """The newest revision that came from a person, or else the first."""
        found = self._select("name = ? AND number IS NOT NULL", name, order_by="automatic, number DESC")
        return found[0]

    def lookup(self, reference: str) -> SystemEntry | None:
        """The system called NAME, or its revision NAME@NUMBER."""
        name, _, number = reference.rpartition("@")
        found = self.revisions(reference) or [e for e in self.revisions(name) if str(e.revision) == number]
        return found[-1] if found else None

    def find(self, reference: str) -> SystemEntry:
        if entry := self.lookup(reference):
            return entry
        name, _, number = reference.rpartition("@")
        if revisions := self.revisions(name):
            is_gone = number.isdecimal() and 0 < int(number[:9]) < (revisions[-1].revision or 0)
            reason = ", as old snapshots are not kept" if is_gone else ""
            raise InputError(f"{name} has no revision {number}{reason}; its latest is {revisions[-1].revision}")
        names = (entry.name for entry in self.all())
        raise InputError(f"there is no system or file '{reference}'. {suggest(reference, names)}")

    def get(self, revision_id: int) -> SystemEntry:
        if found := self._select("id = ?", str(revision_id)):
            return found[0]
        raise InputError(f"there is no system revision with the id {revision_id}")

    def reference(self, entry: SystemEntry) -> list[str]:
        """The words that name this very revision on a command line, if any do."""
        if entry.revision is None:
            return shlex.split(entry.source)
        is_latest = entry.revision == self.revisions(entry.name)[-1].revision
        return [entry.name if is_latest else f"{entry.name}@{entry.revision}"]

    def digest(self, revision_id: int) -> str:
        """Identifies a revision's content."""
        self.get(revision_id)
        with self._database.reading() as db:
            return str(db.table("revisions").get(revision_id)["digest"])

    def document(self, revision_id: int) -> dict[str, Any]:
        key = self.digest(revision_id)
        with self._database.reading() as db:
            return unpack(db.table("documents").get(key)["body"])

    def add(
        self,
        system: System,
        source: str = "",
        *,
        listed: bool = True,
        automatic: bool = False,
        number: int | None = None,
    ) -> SystemEntry:
        """Store a system as the next revision of its name, unless it equals the latest.

        One that is not `listed` is kept only for the studies that ran on it, and takes no name from another. Its
        source is its path and reading options, as words of a shell. One that is `automatic` came from a watched folder.
        With a `number`, which must be free, it becomes that revision whatever it equals.
        """
        with self._database.writing() as db:
            previous = self.lookup(system.name) if listed else None
            revision_id = store_revision(db, system, source, listed=listed, automatic=automatic, number=number)
            if previous and previous.name == system.name and previous != self.lookup(system.name):
                for follow in self.on_revision:
                    follow(db, previous.revision_id, system)
        return self.get(revision_id)

    def _load(self, revision_id: int) -> System:
        return from_document(self.document(revision_id))

    def _select(self, where: str, *values: Any, order_by: str | None = None) -> list[SystemEntry]:
        return [_entry(row) for row in self._database.rows("revisions", where, values, order_by=order_by)]


def store_revision(
    db: Database,
    system: System,
    source: str,
    *,
    listed: bool,
    sample: bool = False,
    automatic: bool = False,
    number: int | None = None,
) -> int:
    checked_name(system.name, "system")
    document = to_document(system)
    key = digest(document)
    source = source.encode(errors="replace").decode()
    revisions = db.table("revisions")
    if listed:
        same = revisions.rows_where(f"digest = ? AND {_LATEST}", [key])
    else:
        same = revisions.rows_where("digest = ? AND (number IS NOT NULL OR source = ?)", [key, source])
    if number is None and (stored := list(same)):
        if listed and stored[0]["automatic"] and not automatic:  # A person has now imported it too.
            revisions.update(stored[0]["id"], {"automatic": False})
        return int(stored[0]["id"])
    latest = max((row["number"] or 0 for row in revisions.rows_where("name = ?", [system.name])), default=0)
    db.table("documents").insert({"digest": key, "body": pack(document)}, ignore=True)
    revision = {
        "name": system.name,
        "number": (number or latest + 1) if listed else None,
        "digest": key,
        "title": system.description,
        "summary": to_text(_summary(system)),
        "source": source,
        "sample": sample,
        "automatic": automatic,
        "user": user_name(),
        "created": timestamp(),
    }
    return int(revisions.insert(revision).last_rowid or 0)


def drop_unused_revisions(db: Database) -> None:
    db.table("revisions").delete_where("number IS NULL AND id NOT IN (SELECT revision_id FROM studies)")
    db.table("documents").delete_where("digest NOT IN (SELECT digest FROM revisions)")


def _summary(system: System) -> dict[str, float]:
    counts = {name: len(rows) for name in TABLES if (rows := getattr(system, name))}
    capacity_mw = sum(unit.p_max_mw for unit in system.generators if unit.in_service)
    return {**counts, "load_mw": system.load_mw, "capacity_mw": capacity_mw}


def _entry(row: dict[str, Any]) -> SystemEntry:
    return SystemEntry(
        name=row["name"],
        revision=row["number"],
        revision_id=row["id"],
        title=row["title"],
        summary=json.loads(row["summary"]),
        source=row["source"],
        sample=bool(row["sample"]),
        created=datetime.fromisoformat(row["created"]),
        user=row["user"],
    )
