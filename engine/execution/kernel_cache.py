"""Keeps compiled kernels in the user's cache folder, so that they compile once even where the package is read-only."""

import contextlib
import fcntl
import functools
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from engine.execution.cache_location import cache_folder
from engine.execution.fingerprint import describe_signature, fingerprint


class KernelCache:
    """The cache of one kernel. It opens at the first call, when everything that the kernel uses is defined.

    A cache that cannot be read or written only costs time.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @functools.cached_property
    def cache_path(self) -> Path:
        return cache_folder(numba.__version__) / f"{self._dispatcher.py_func.__name__}-{fingerprint(self._dispatcher)}"

    @functools.cached_property
    def _files(self) -> Any:
        locator = _Locator(self.cache_path)
        storage = type("Storage", (caching.CompileResultCacheImpl,), {"_locator_classes": [locator]})
        members = {"_impl_class": storage, "_index_key": staticmethod(_index_key)}
        return type("Files", (caching.FunctionCache,), members)(self._dispatcher.py_func)

    def holds_code(self) -> bool:
        return any(self.cache_path.glob("*.nbc"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._files.load_overload(signature, context)
        except Exception:  # a damaged file can fail in any way, and compiling again replaces it
            with contextlib.suppress(OSError):
                self._files.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            self.cache_path.mkdir(parents=True, exist_ok=True)
            # Unlocked, two processes saving different signatures would pick the same file name.
            with (self.cache_path / "lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                self._files.save_overload(signature, compiled)


def _index_key(signature: Any, codegen: Any) -> tuple[str, Any]:
    return describe_signature(signature), codegen.magic_tuple()


class _Locator:
    """Tells numba where the files go. The folder's name holds the fingerprint, so no stamp is needed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def from_function(self, function: Any, source_path: str) -> "_Locator":
        return self

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return "0"
