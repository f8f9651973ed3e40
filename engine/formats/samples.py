"""The sample systems that ship with Relia."""

from pathlib import Path

import sample_systems


def sample_folders() -> dict[str, Path]:
    """Each sample's folder, by name."""
    root = Path(sample_systems.__file__).parent
    return {settings.parent.name: settings.parent for settings in sorted(root.glob("*/system.toml"))}
