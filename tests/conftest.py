import csv
import functools
from pathlib import Path

import pytest

from engine import load_system

CASES = Path(__file__).parent / "cases"
SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    """No test may reach the user's own library or settings."""
    folder = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("RELIA_LIBRARY", raising=False)
        patch.setenv("XDG_DATA_HOME", str(folder / "data"))
        patch.setenv("XDG_CONFIG_HOME", str(folder / "config"))
        yield


@pytest.fixture(scope="session")
def sample():
    """Loads a shipped sample by name."""
    return functools.cache(load_system)


@pytest.fixture(scope="session")
def cases():
    """Reads a CSV file of tests/cases as a list of dicts. Lines that start with # give its origin."""

    def read(name):
        lines = (CASES / name).read_text(encoding="utf-8").splitlines()
        return list(csv.DictReader(line for line in lines if not line.startswith("#")))

    return read


def _folder_or_skip(folder):
    if not folder.is_dir():
        pytest.skip(f"the public files in {folder} are not here")
    return folder


@pytest.fixture(scope="session")
def outside():
    return _folder_or_skip(SHARED / "outside")


@pytest.fixture(scope="session")
def peers():
    return _folder_or_skip(SHARED / "reference" / "peers")
