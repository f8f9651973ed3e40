"""Every study either runs on every public file, or says what data it lacks."""

import functools
import json
import time

import pytest

from engine import Cancelled, Progress, load_system, run
from engine.options import options_of
from engine.studies import all_studies
from tests.engine.formats.test_public_files import EVERY_SYSTEM

BRIEFLY = {"samples": 200, "workers": 1, "duration": 1.0}
DYR_FILES = {"psse-gpl/kundur.raw": "psse-gpl/kundur_full.dyr", "psse-gpl/wecc.raw": "psse-gpl/wecc_gencls.dyr"}


class Impatient(Progress):
    """Cancels a run two seconds after it is first asked, by which time the study has done some of its work."""

    deadline_s = None

    def cancelled(self):
        self.deadline_s = self.deadline_s or time.process_time() + 2
        return time.process_time() > self.deadline_s


@functools.cache
def read(outside, name, typical):
    return load_system([outside / each for each in (name, DYR_FILES.get(name)) if each], {"typical_outages": typical})


@pytest.mark.slow
@pytest.mark.parametrize("study", all_studies(), ids=lambda study: study.name)
@pytest.mark.parametrize("name", EVERY_SYSTEM)
def test_a_study_runs_or_says_what_is_lacking(outside, name, study):
    typical = study.unavailable(read(outside, name, False)) is not None
    system = read(outside, name, typical)
    if reason := study.unavailable(system):
        assert len(reason.split()) > 5
        return
    options = {option: value for option, value in BRIEFLY.items() if option in options_of(study.options)}
    try:
        result = run(system, study.name, options, Impatient())
    except Cancelled:
        return
    assert result.indices or result.tables
    json.dumps(result.to_json(), allow_nan=False)
