"""Loads a PSS/E case into ANDES, which runs beside Relia as another program."""

import re
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.harness import OUTSIDE
from validation.dynamic_cases import FaultCase


def load_andes(case: FaultCase) -> Any:
    """The case, not yet set up, and without the switching events that ANDES's own dyr files end with."""
    import andes

    andes.config_logger(stream_level=40)
    with tempfile.TemporaryDirectory() as folder:
        dyr = Path(folder) / "case.dyr"
        dyr.write_text(re.sub(r"(?m)^\s*Line.*$", "", (OUTSIDE / case.dyr).read_text()))
        return andes.load(str(OUTSIDE / case.raw), addfile=str(dyr), setup=False, no_output=True, default_config=True)
