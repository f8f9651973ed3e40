"""Relia's engine. The names in `__all__` are its supported API; everything else may change between versions."""

from engine.comparison import Comparison, compare
from engine.errors import Cancelled, InputError, Problem, ReliaError, StudyError
from engine.formats import load_system
from engine.model.changes import Change
from engine.model.system import System
from engine.progress import Progress, Update
from engine.result import Index, Result
from engine.runner import run, what_if
from engine.version import __version__

__all__ = [
    "Cancelled",
    "Change",
    "Comparison",
    "Index",
    "InputError",
    "Problem",
    "Progress",
    "ReliaError",
    "Result",
    "StudyError",
    "System",
    "Update",
    "__version__",
    "compare",
    "load_system",
    "run",
    "what_if",
]
