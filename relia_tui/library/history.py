"""Stored studies: finding, reading, annotating and deleting them."""

import dataclasses
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlite_utils import Database

from engine.errors import InputError
from relia_tui.library.access import user_name
from relia_tui.library.database import LibraryDatabase
from relia_tui.library.encoding import timestamp, to_text, unpack
from relia_tui.library.filters import condition
from relia_tui.library.records import Request, StudyEntry, StudyRecord, command_line, stamped_result
from relia_tui.library.rows import ENTRY_COLUMNS, entry_fields, ids_where, own_what_if, update_studies, words_of
from relia_tui.library.systems import Systems, drop_unused_revisions
from relia_tui.library.text import checked_name, checked_note

SORTS = ("id", "created", "system", "study", "status", "user", "headline")
DELETED_KEPT_DAYS = 30

_DONE = "deleted IS NULL AND status = 'done' AND system = ?"
_OWN_CHANGES = "coalesce(json_extract(present, '$.own'), changes)"
# A table row that opens as a what-if chooses the options of its base, which is then nobody's view of the system.
_ASKED_FOR = "NOT (is_base AND options != '{}')"
_IS_RESTED_ON = "EXISTS (SELECT 1 FROM studies AS what_if WHERE what_if.base_id = studies.id AND deleted IS NULL)"
_UNCHANGED = "deleted IS NULL AND status = 'done' AND changes = '[]' AND present IS NULL AND system = ?"


class History:
    def __init__(self, database: LibraryDatabase, systems: Systems) -> None:
        self._database = database
        self._systems = systems

    def search(
        self, text: str = "", *, sort: str = "id", descending: bool = True, limit: int = 200, offset: int = 0
    ) -> list[StudyEntry]:
        """A page of the studies that a filter matches.

        The page is chosen by a subquery in SQL, which sorts only ids and scans the table in order. `rows_where` with
        `order_by` and `limit` would sort whole rows; benchmarks/library.py times the two.
        """
        if sort not in SORTS:
            raise InputError(f"cannot sort by '{sort}'. Choose from: {', '.join(SORTS)}.")
        where, values = condition(text)
        direction = "DESC" if descending else "ASC"
        order = f"{sort} {direction} NULLS LAST, id {direction}"
        page = f"SELECT id FROM studies NOT INDEXED WHERE deleted IS NULL AND {where} ORDER BY {order} LIMIT ? OFFSET ?"
        return self._entries(f"id IN ({page})", *values, limit, offset, order_by=order)

    def last_run(self) -> StudyEntry | None:
        """This user's newest study, or else the newest that any person ran, or else the newest of all."""
        for where, values in (("NOT automatic AND user = ?", [user_name()]), ("NOT automatic", []), ("1", [])):
            newest = f"SELECT id FROM studies WHERE deleted IS NULL AND {where} ORDER BY id DESC LIMIT 1"
            if entries := self._entries(f"id IN ({newest})", *values):
                return entries[0]
        return None

    def count(self, text: str = "") -> int:
        where, values = condition(text)
        return self._database.count("studies", f"deleted IS NULL AND {where}", values)

    def entry(self, study_id: int) -> StudyEntry:
        return StudyEntry(**entry_fields(self._row(study_id)))

    def record(self, study_id: int) -> StudyRecord:
        row = self._row(study_id)
        with self._database.reading() as db:
            result = unpack(db.table("outcomes").get(study_id)["result"])
        fields = entry_fields(row)
        return StudyRecord(
            **fields,
            result=stamped_result(result, row["revision"], row["digest"], fields["present"]),
            system_digest=row["digest"],
            command=self._command(study_id),
        )

    def request(self, study_id: int) -> Request:
        """What runs a study again exactly."""
        entry = self.entry(study_id)
        return Request(
            revision_id=entry.revision_id,
            study=entry.study,
            options=entry.options,
            changes=entry.changes,
            base_changes=self.entry(entry.base_id).changes if entry.base_id else None,
            scenario=entry.scenario,
            present=entry.present,
        )

    def log(self, study_id: int) -> str:
        self._row(study_id)
        (outcome,) = self._database.rows("outcomes", "study_id = ?", [self.job_of(study_id)], select="log")
        return str(outcome["log"])

    def job_of(self, study_id: int) -> int:
        """The study whose run computes this one: itself, or the what-if for which it was made as the base."""
        with self._database.reading() as db:
            return next(iter(own_what_if(db, study_id)), study_id)

    def uuid(self, study_id: int) -> str:
        """What identifies a study in any library."""
        return str(self._row(study_id)["uuid"])

    def unfinished(self) -> list[StudyEntry]:
        """The queue: running studies, then waiting ones in their order."""
        order = "status = 'queued', base_id IS NULL, id"
        return self._entries("status IN ('queued', 'running') AND NOT is_base", order_by=order)

    def latest(self, system: str) -> dict[str, StudyEntry]:
        """The newest result of each study on the system without changes."""
        newest = f"SELECT max(id) FROM studies WHERE {_UNCHANGED} AND {_ASKED_FOR} GROUP BY study"
        return {entry.study: entry for entry in self._entries(f"id IN ({newest})", system)}

    def assessments(self, system: str, study: str, *, limit: int, only_done: bool = False) -> list[StudyEntry]:
        """The automatic runs of a study on the present state, newest first."""
        where = "automatic AND deleted IS NULL AND system = ? AND study = ?" + " AND status = 'done'" * only_done
        newest = f"SELECT id FROM studies WHERE {where} ORDER BY id DESC LIMIT ?"
        return self._entries(f"id IN ({newest})", system, study, limit, order_by="id DESC")

    def runs_of(self, revision_id: int, study: str, changes: Sequence[str]) -> list[StudyEntry]:
        """The runs of a study on a revision with exactly these changes, newest first."""
        where = "deleted IS NULL AND system = ? AND study = ? AND revision_id = ? AND changes = ?"
        name = self._systems.get(revision_id).name
        return self._entries(where, name, study, revision_id, to_text(changes), order_by="id DESC")

    def trend(self, system: str, study: str, index: str) -> list[StudyEntry]:
        """The results without changes of the user's own that give an index a value, oldest first."""
        entries = self.unchanged_runs(system, study)
        return [entry for entry in entries if index in entry.indices and entry.indices[index].value is not None]

    def unchanged_runs(self, system: str, study: str) -> list[StudyEntry]:
        """The results on the system as stored or in its present state, oldest first."""
        where = f"{_DONE} AND {_OWN_CHANGES} = '[]' AND study = ?"
        return self._entries(where, system, study, order_by="created")

    def latest_under(self, system: str, changes: Sequence[str]) -> list[StudyEntry]:
        """The newest results of each study with these changes of the user's own: from the present state, and not."""
        where = f"{_DONE} AND (present IS NOT NULL OR changes != '[]') AND {_OWN_CHANGES} = ? AND {_ASKED_FOR}"
        newest = f"SELECT max(id) FROM studies WHERE {where} GROUP BY study, present IS NULL, automatic"
        entries = self._entries(f"id IN ({newest})", system, to_text(list(changes)))
        return entries if changes else [*self.latest(system).values(), *entries]

    def annotate(self, study_id: int, tags: Iterable[str] | None = None, note: str | None = None) -> None:
        """Replace the tags, the note or both."""
        with self._database.writing() as db:
            entry = self.entry(study_id)
            if tags is not None:
                names = dict.fromkeys(checked_name(tag, "tag") for tag in tags if tag.strip())
                entry = dataclasses.replace(entry, tags=tuple(names))
            if note is not None:
                entry = dataclasses.replace(entry, note=checked_note(note))
            annotation = {"tags": to_text(entry.tags), "note": entry.note, "words": words_of(entry)}
            db.table("studies").update(study_id, annotation)

    def delete(self, study_ids: Iterable[int]) -> list[int]:
        """Hide studies, each with the other half of its what-if, until they are restored or expire.

        A what-if never takes away a base that a person ran or that another what-if rests on.
        """
        with self._database.writing() as db:
            entries = [self.entry(study_id) for study_id in study_ids]
            for entry in entries:
                if not entry.finished_running:
                    raise InputError(f"study {entry.id} is {entry.status}; cancel it first")
            deletion = {"deleted": timestamp(), "deleted_by": user_name()}
            ids = _with_own_what_ifs(db, [entry.id for entry in entries])
            update_studies(db, ids, deletion)
            spare = _made_bases(db, ids, f"deleted IS NULL AND NOT {_IS_RESTED_ON}")
            update_studies(db, spare, deletion)
        return sorted(ids + spare)

    def restore(self, study_ids: Iterable[int] | None = None) -> list[int]:
        """Bring back deleted studies; by default those that this user deleted last."""
        with self._database.writing() as db:
            if study_ids is None:
                last = "deleted = (SELECT max(deleted) FROM studies WHERE deleted_by = ?)"
                study_ids = ids_where(db, last, [user_name()])
            named = list(study_ids)
            for study_id in named:
                if not ids_where(db, "id = ? AND deleted IS NOT NULL", [str(study_id)]):
                    raise InputError(f"there is no deleted study {study_id}")
            ids = _with_own_what_ifs(db, named)
            ids = sorted({*ids, *_made_bases(db, ids, "deleted IS NOT NULL")})
            update_studies(db, ids, {"deleted": None, "deleted_by": None})
        return ids

    def purge_expired(self) -> None:
        oldest = timestamp(datetime.now(UTC) - timedelta(days=DELETED_KEPT_DAYS))
        with self._database.writing() as db:
            studies = db.table("studies")
            if studies.count_where("deleted < ?", [oldest]):
                kept_bases = "SELECT base_id FROM studies WHERE base_id AND (deleted IS NULL OR deleted >= :oldest)"
                studies.delete_where(f"deleted < :oldest AND id NOT IN ({kept_bases})", {"oldest": oldest})
                drop_unused_revisions(db)

    def _command(self, study_id: int) -> str:
        """The command that runs a study again.

        It names only the revision's own scenarios: saved ones can be edited, and can hide those.
        """
        request = self.request(study_id)
        entry = self._systems.get(request.revision_id)
        system = self._systems.reference(entry)
        shipped = self._systems.document(entry.revision_id)["scenarios"] if request.scenario else {}
        hidden = {row["name"] for row in self._database.rows("scenarios", "system = ?", [entry.name])}
        scenarios = {name: tuple(changes) for name, changes in shipped.items() if name not in hidden}
        return command_line(system, request, scenarios) if system else f"relia rerun {study_id}"

    def _entries(self, where: str, *values: Any, order_by: str | None = None) -> list[StudyEntry]:
        rows = self._database.rows("studies", where, values, select=ENTRY_COLUMNS, order_by=order_by)
        return [StudyEntry(**entry_fields(row)) for row in rows]

    def _row(self, study_id: int) -> dict[str, Any]:
        # Bound as text, since a typed id may be too large for an SQLite integer.
        rows = self._database.rows("studies", "id = ?", [str(study_id)], select=ENTRY_COLUMNS)
        if not rows:
            raise InputError(f"there is no study {study_id}; `relia history` lists them")
        # A deleted base is gone from the lists, but stays readable for the what-ifs that rest on it.
        if rows[0]["deleted"] and not self._database.count("studies", f"id = ? AND {_IS_RESTED_ON}", [study_id]):
            raise InputError(f"study {study_id} was deleted; `relia delete --undo {study_id}` brings it back")
        return rows[0]


def _with_own_what_ifs(db: Database, ids: Sequence[int]) -> list[int]:
    """The studies, and the what-if that each was made for, unless that was deleted at another time."""
    together = "id = ? AND deleted IS (SELECT deleted FROM studies WHERE id = ?)"
    pairs = [[what_if, study_id] for study_id in ids for what_if in own_what_if(db, study_id)]
    return sorted({*ids, *(what_if for pair in pairs for what_if in ids_where(db, together, pair))})


def _made_bases(db: Database, ids: Sequence[int], where: str) -> list[int]:
    """The bases of these what-ifs that meet a condition, and that nobody ran for their own sake."""
    of_these = "SELECT base_id FROM studies WHERE id IN (SELECT value FROM json_each(?))"
    return ids_where(db, f"is_base AND {where} AND id IN ({of_these})", [to_text(ids)])
