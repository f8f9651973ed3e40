"""An idle engine process loads what is compiled, and never compiles."""

import os
import subprocess
import sys

PRELOAD = """
import gc, sys
from engine.preloading import preloading_steps
for step in preloading_steps():
    step()
print("engine.studies.stabiliser.run" in sys.modules, gc.isenabled())
"""


def test_with_an_empty_cache_it_imports_the_studies_and_compiles_nothing(tmp_path):
    environment = os.environ | {"RELIA_CACHE": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", PRELOAD], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "True"]
    assert not list(tmp_path.rglob("*.nbc"))
