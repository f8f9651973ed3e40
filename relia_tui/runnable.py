"""Making a request runnable on a system that lacks some of its data."""

import dataclasses
import itertools

from engine.errors import InputError
from engine.model.changes import ACTIONS, apply_changes
from engine.model.system import System
from engine.options import options_of
from engine.studies import get_study
from relia_tui.library import Request

_TYPICAL = "typical"


def obstacle(system: System, request: Request) -> str | None:
    """Why a request cannot run, if it cannot."""
    try:
        get_study(request.study).resolve(apply_changes(system, request.changes), request.options)
    except InputError as error:
        return str(error).removeprefix(f"{request.study} cannot run on {system.name}: ")
    return None


def with_typical_data(system: System, request: Request) -> Request | None:
    """The request with the fewest changes and options for typical data that let it run."""
    changes = [action for action in ACTIONS if action.startswith(_TYPICAL) and action not in request.changes]
    declared = options_of(get_study(request.study).options)
    options = [name for name, spec in declared.items() if name.startswith(_TYPICAL) and spec.kind is bool]
    for count in range(1, len(changes + options) + 1):
        for chosen in itertools.combinations(changes + options, count):
            added = tuple(name for name in chosen if name in changes)
            supplied = dataclasses.replace(
                request,
                options={**request.options, **{name: True for name in chosen if name in options}},
                changes=added + request.changes,
                base_changes=None if request.base_changes is None else added + request.base_changes,
            )
            if obstacle(system, supplied) is None:
                return supplied
    return None


def with_runnable_base(system: System, request: Request) -> Request:
    """Where the first changes of a what-if supply data that the study needs, they belong to the base as well."""
    if request.base_changes is None:
        return request
    prefixes = (request.changes[:count] for count in range(len(request.base_changes) + 1, len(request.changes)))
    for base in (request.base_changes, *prefixes):
        if obstacle(system, dataclasses.replace(request, changes=base)) is None:
            return dataclasses.replace(request, base_changes=base)
    return dataclasses.replace(request, base_changes=None)
