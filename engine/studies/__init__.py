"""The studies. Each subpackage declares a `STUDY` in its `__init__`, and computes it in `run.py`.

Declarations import no numerical library, so that forms and flags can be built at once.
"""

import functools
import importlib
import pkgutil

from engine.errors import InputError, suggest
from engine.studies.declaration import Study


@functools.cache
def study_names() -> tuple[str, ...]:
    return tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__) if module.ispkg)


@functools.cache
def get_study(name: str) -> Study:
    if name not in study_names():
        raise InputError(f"there is no study '{name}'. {suggest(name, study_names())}")
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}").STUDY


def all_studies() -> list[Study]:
    """In the order in which menus show them."""
    return sorted(map(get_study, study_names()), key=lambda study: study.position)
