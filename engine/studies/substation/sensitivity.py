"""Whether a ranking by stability rests on the test of damping alone, or on the model of the loads."""

import contextlib
import dataclasses
import functools
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import NamedTuple

from engine.dynamics.rest import require_rest
from engine.errors import StudyError
from engine.execution.blocks import available_cores, map_blocks
from engine.execution.processes import FORKS, map_in_processes
from engine.options import ParallelOptions
from engine.studies.substation.assessment import JudgedState, YardAssessment, YardJudge
from engine.studies.substation.consequences import dynamic_setup
from engine.switchyard.transients import DAMPING, TransientCase, YardTransients

Ranked = Mapping[str, Sequence[YardAssessment]]
"""What a result puts in order, by name: yards, layouts, or a yard alone."""

_NOTABLE_CHANGE = 0.25  # of the LOSP of a yard that is ranked against nothing
_FEWEST_CHECKS, _CHECKS_PER_RIVAL = 3, 2
_LEAST_EXPONENT_OF_A_YIELDING_LOAD = 0.5


class Doubt(NamedTuple):
    """A premise on which the finding rests, in a few words and in full."""

    finding: str
    premise: str
    warning: str


def on_damping(ranked: Ranked, criterion: str) -> Doubt | None:
    def share(state: JudgedState, without: tuple[str, ...]) -> float:
        return sum(band.probability for band, run in state.transients if set(run.causes[criterion]).difference(without))

    losp, otherwise = (
        {
            name: sum(state.probability * share(state, without) for state in _states(yards))
            for name, yards in ranked.items()
        }
        for without in ((), (DAMPING,))
    )
    if not (change := _change(ranked, losp, otherwise)):
        return None
    return Doubt(
        _finding(ranked),
        "damping alone",
        f"{_finding(ranked)} rests on damping alone: without the states that fail no other test, {change}. "
        "Damping depends most on the exciters and stabilisers, so check their data.",
    )


class LoadModelCheck:
    """Runs the likeliest faults again with the opposite model of the loads, until the finding changes.

    Running them all would take longer than the study itself. The check is made in the highest band of load.
    """

    def __init__(self, judge: YardJudge, p_exponent: float) -> None:
        self._judge = judge
        self.other_model = "power" if p_exponent >= _LEAST_EXPONENT_OF_A_YIELDING_LOAD else "impedance"
        self.runs = 0

    def doubt(self, ranked: Ranked, criterion: str) -> Doubt | None:
        options, band = dataclasses.replace(self._judge.options, load_model=self.other_model), self._judge.bands[0]
        weights = _fault_probabilities(ranked)
        if not weights:
            return None
        rests = f"{_finding(ranked)} rests on the load model: with constant-{self.other_model} loads"
        advice = f"Compare --load-model {self.other_model}."
        try:
            start = dynamic_setup(self._judge.system, options, band.load_pu).start
            transients = YardTransients(start, options.duration)
            if change := self._first_change(ranked, criterion, weights, transients):
                require_rest(start, options.duration)
                return Doubt(_finding(ranked), "the load model", f"{rests} {change}. {advice}")
        except StudyError as error:
            return Doubt(_finding(ranked), "the load model", f"{rests} {error}.")
        return None

    def _first_change(
        self, ranked: Ranked, criterion: str, weights: dict[TransientCase, dict[str, float]], other: YardTransients
    ) -> str:
        def insecure(case: TransientCase) -> bool:
            return bool(self._judge.transients[case][0].causes[criterion])

        losp = {name: sum(each.get(name, 0.0) for case, each in weights.items() if insecure(case)) for name in ranked}
        otherwise = dict(losp)
        likeliest = sorted(weights, key=lambda case: -max(weights[case].values()))
        del likeliest[max(_FEWEST_CHECKS, _CHECKS_PER_RIVAL * len(ranked)) :]
        with contextlib.closing(self._verdicts(other, likeliest, criterion)) as verdicts:
            for case, is_insecure in zip(likeliest, verdicts, strict=True):
                self.runs += 1
                if is_insecure == insecure(case):
                    continue
                for name, probability in weights[case].items():
                    otherwise[name] = max(otherwise[name] + (-probability if insecure(case) else probability), 0.0)
                if _change(ranked, losp, otherwise):
                    where = max(weights[case], key=weights[case].__getitem__)
                    verdict = "secure" if insecure(case) else "insecure"
                    effect = "changes the order" if len(ranked) > 1 else "moves the LOSP by over a quarter"
                    return f"a likely fault of {where} turns {verdict}, which {effect}"
        return ""

    def _verdicts(
        self, other: YardTransients, cases: Sequence[TransientCase], criterion: str
    ) -> Generator[bool, None, None]:
        """Whether each is insecure. The runs are few but long, so they go to this machine's cores at once."""
        options, progress = self._judge.options, self._judge.progress
        progress.step("Checking the load model")
        judge = functools.partial(other.is_insecure, criterion=criterion)
        if FORKS and (workers := options.workers or available_cores()) > 1:
            yield from map_in_processes(lambda: judge, judge, iter(cases), workers, progress)
        else:
            yield from map_blocks(lambda: judge, cases, ParallelOptions(workers=1), progress)


def _finding(ranked: Ranked) -> str:
    return "The ranking" if len(ranked) > 1 else "The LOSP"


def _states(yards: Sequence[YardAssessment]) -> Iterator[JudgedState]:
    return (state for yard in yards for state in yard.states)


def _fault_probabilities(ranked: Ranked) -> dict[TransientCase, dict[str, float]]:
    """The probability that each distinct fault has in each of the ranked."""
    weights: dict[TransientCase, dict[str, float]] = {}
    for name, yards in ranked.items():
        for state in _states(yards):
            if state.fault:
                by_name = weights.setdefault(state.fault, {})
                by_name[name] = by_name.get(name, 0.0) + state.probability
    return weights


def _change(ranked: Ranked, losp: Mapping[str, float], otherwise: Mapping[str, float]) -> str:
    """What other figures of LOSP would do to the order, as a clause; empty if nothing."""
    if len(ranked) == 1:
        ((before,), (after,)) = losp.values(), otherwise.values()
        is_notable = abs(after - before) > _NOTABLE_CHANGE * max(before, after)
        return f"that of {next(iter(ranked))} would be {after:.3g} and not {before:.3g}" if is_notable else ""
    eens = {name: sum(state.eens_mwh_per_yr for state in _states(yards)) for name, yards in ranked.items()}
    order, other_order = (
        sorted(ranked, key=lambda name: (round(figures[name], 15), eens[name]), reverse=True)
        for figures in (losp, otherwise)
    )
    moved = ((name, rival) for name, rival in zip(order, other_order, strict=True) if name != rival)
    return next((f"{rival} would be worse than {name}" for name, rival in moved), "")
