"""A System as plain JSON data: the form in which it is stored and sent between processes."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from engine.errors import InputError
from engine.model.books import Account
from engine.model.chronology import Chronology
from engine.model.schema import FrozenMap, Row, columns_of
from engine.model.system import TABLES, System
from engine.model.validation import validate
from engine.model.values import to_float

SYSTEM_FORMAT = 1


def to_document(system: System) -> dict[str, Any]:
    """Cells at their default are left out, so adding a column changes neither old documents nor their digests."""
    document: dict[str, Any] = {"format": SYSTEM_FORMAT}
    for name, spec in columns_of(System).items():
        if name == "name" or getattr(system, name) != spec.default:
            document[name] = getattr(system, name)
    document["tables"] = {name: [row.cells() for row in rows] for name in TABLES if (rows := getattr(system, name))}
    if series := system.chronology:
        document["chronology"] = {
            "step_h": series.step_h,
            "start": series.start,
            "load_pu": list(series.load_pu),
            "profiles": {name: list(values) for name, values in series.profiles.items()},
        } | ({"zone": series.zone} if series.zone else {})
    document["scenarios"] = {name: list(changes) for name, changes in system.scenarios.items()}
    document["study_defaults"] = {
        study: {name: list(value) if isinstance(value, tuple) else value for name, value in options.items()}
        for study, options in system.study_defaults.items()
    }
    document["notes"] = list(system.notes)
    document["typical_data"] = list(system.typical_data)
    if system.assumptions:
        document["assumptions"] = {part: list(lines) for part, lines in system.assumptions.items()}
    if system.books:
        document["books"] = [account.to_json() for account in system.books]
    return document


def from_document(document: Mapping[str, Any]) -> System:
    """The validated System of a document from any source. Raises InputError if it is not one."""
    try:
        if document["format"] > SYSTEM_FORMAT:
            raise InputError(f"the system has format {document['format']}, newer than this Relia reads; upgrade Relia")
        system = _build(document)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"not a valid Relia system document ({type(error).__name__}: {error})") from error
    validate(system, is_stored=True)
    return system


def digest(document: Mapping[str, Any]) -> str:
    """Identifies a system's content, whatever files it was read from."""
    content = {name: value for name, value in document.items() if name != "books"}
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def frozen_defaults(defaults: Mapping[str, Mapping[str, Any]]) -> FrozenMap[FrozenMap[Any]]:
    """Default study options, from JSON or TOML, as System holds them."""
    return FrozenMap(
        (study, FrozenMap((n, tuple(value) if isinstance(value, list) else value) for n, value in options.items()))
        for study, options in defaults.items()
    )


def _build(document: Mapping[str, Any]) -> System:
    fields: dict[str, Any] = {
        name: spec.convert(document[name])
        for name, spec in columns_of(System).items()
        if document.get(name) is not None
    }
    for name, rows in document["tables"].items():
        fields[name] = _rows(TABLES[name], rows)
    if series := document.get("chronology"):
        fields["chronology"] = Chronology(
            step_h=to_float(series["step_h"]),
            start=None if series["start"] is None else str(series["start"]),
            zone=str(series["zone"]) if series.get("zone") else None,
            load_pu=_series(series["load_pu"]),
            profiles=FrozenMap((name, _series(values)) for name, values in series["profiles"].items()),
        )
    return System(
        scenarios=FrozenMap((name, tuple(map(str, changes))) for name, changes in document["scenarios"].items()),
        study_defaults=frozen_defaults(document["study_defaults"]),
        notes=tuple(map(str, document["notes"])),
        typical_data=tuple(map(str, document["typical_data"])),
        assumptions=FrozenMap((n, tuple(map(str, lines))) for n, lines in document.get("assumptions", {}).items()),
        books=tuple(map(Account.from_json, document.get("books", ()))),
        **fields,
    )


def _series(values: Sequence[Any]) -> tuple[float, ...]:
    """A stored series is all finite floats, which is far quicker to see than to convert each."""
    if set(map(type, values)) == {float} and math.isfinite(sum(values)):
        return tuple(values)
    return tuple(map(to_float, values))


def _rows(row_class: type[Row], rows: list[dict[str, Any]]) -> tuple[Row, ...]:
    kinds = {name: spec.kind for name, spec in columns_of(row_class).items()}
    return tuple(
        row_class.from_cells({n: v if type(v) is kinds.get(n) else row_class.convert(n, v) for n, v in cells.items()})
        for cells in rows
    )
