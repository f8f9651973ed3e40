"""Where Relia keeps things, after the XDG base directory specification."""

import os
from pathlib import Path


def _base_folder(variable: str, default: str) -> Path:
    chosen = Path(os.environ.get(variable, ""))
    return (chosen if chosen.is_absolute() else Path.home() / default) / "relia"


def settings_path() -> Path:
    return _base_folder("XDG_CONFIG_HOME", ".config") / "settings.toml"


def library_path(flag: str | None, setting: str | None) -> Path:
    """The library that `--library`, RELIA_LIBRARY or the settings file names, in that order."""
    chosen = flag or os.environ.get("RELIA_LIBRARY") or setting
    return Path(chosen).expanduser().absolute() if chosen else _base_folder("XDG_DATA_HOME", ".local/share")
