"""Every study either runs on every public file, or says what data it lacks."""

import functools
import json
import time

import pytest

from engine import Cancelled, Progress, StudyError, load_system, run
from engine.options import options_of
from engine.studies import all_studies
from tests.engine.formats.test_public_files import EVERY_SYSTEM

BRIEFLY = {"samples": 200, "workers": 1, "duration": 1.0, "max_simulations": 20}
DYR_FILES = {"psse-gpl/kundur.raw": "psse-gpl/kundur_full.dyr", "psse-gpl/wecc.raw": "psse-gpl/wecc_gencls.dyr"}
MUST_FINISH_UP_TO_BUSES = 50
WITHOUT_A_MARGIN = ("anarede/300bus.pwf", "transfer")  # the file was edited, and has no solution as it stands
DYNAMIC_STUDIES = {"transient", "clearing-time", "modes", "small-signal", "stabiliser", "unified"}


class Impatient(Progress):
    """Cancels a run two seconds after it is first asked."""

    deadline_s = None

    def cancelled(self):
        self.deadline_s = self.deadline_s or time.process_time() + 2
        return time.process_time() > self.deadline_s


def lacking(name, system, study):
    """Words that the refusal must hold, judged from the system's tables, or None if the study must run."""
    if study in DYNAMIC_STUDIES and not system.machines:
        return "no machine data"
    if study == "stabiliser" and not system.exciters:
        return "no machine has an exciter"
    if study == "substation" and not system.yards:
        return "no switchyards"
    if study == "load-levels" and system.chronology is None:
        return "no load series"
    return None


@functools.cache
def read(outside, name, typical):
    return load_system([outside / each for each in (name, DYR_FILES.get(name)) if each], {"typical_outages": typical})


@pytest.mark.slow
@pytest.mark.parametrize("study", all_studies(), ids=lambda study: study.name)
@pytest.mark.parametrize("name", EVERY_SYSTEM)
def test_a_study_runs_or_says_what_is_lacking(outside, name, study):
    typical = study.unavailable(read(outside, name, False)) is not None
    system = read(outside, name, typical)
    if words := lacking(name, system, study.name):
        assert words in study.unavailable(system)
        return
    options = {option: value for option, value in BRIEFLY.items() if option in options_of(study.options)}
    if (name, study.name) == WITHOUT_A_MARGIN:
        with pytest.raises(StudyError, match="no margin even without a transfer"):
            run(system, study.name, options)
        return
    small = len(system.buses) <= MUST_FINISH_UP_TO_BUSES
    try:
        result = run(system, study.name, options, Progress() if small else Impatient())
    except Cancelled:
        pytest.skip("no fault in its first two seconds, but it takes too long to finish here")
    assert result.status == "done" or not small
    assert result.summary
    has_no_reference = study.name == "premises" and result.indices["eens"].value == 0  # in so few samples
    assert has_no_reference or set(study.headline) & set(result.indices)
    json.dumps(result.to_json(), allow_nan=False)
