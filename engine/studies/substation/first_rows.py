"""The worst states so far, while a yard's states are still being judged."""

from collections.abc import Sequence

from engine.progress import Finding, Progress, SoFar
from engine.studies.substation.consequences import Case, Outcome
from engine.switchyard.indicators import LEAST_SHED_MW
from engine.switchyard.states import FailureState
from engine.switchyard.year import YearShed
from engine.wording import counted

_INSECURE_RANK, _SECURE_RANK, _UNJUDGED_RANK = 0.0, 1.0, 3.0
"""Lost load ranks before all of these, by its size. A state that is not judged yet moves up by its probability."""


def state_name(yard: str, number: int) -> str:
    return f"Yard {yard}, state {number}"


class FirstRows(SoFar):
    def __init__(self, whole: Progress, criterion: str) -> None:
        super().__init__(whole)
        self._criterion, self._unjudged = criterion, list[str]()
        self.names: dict[Case, str] = {}
        """The first state that each case judges."""

    def list_states(self, yard: str, states: Sequence[FailureState]) -> None:
        """What the layout alone says, which on a large grid is known long before any verdict."""
        for number, state in enumerate(states, 1):
            lost = [f"loses {counted(len(state.outcome.lost), 'terminal')}"] if state.outcome.lost else []
            effect = " and ".join([*lost, *(["splits the bus"] if state.outcome.groups else [])]) or "is a fault"
            name = state_name(yard, number)
            text = f"{name}: {effect}, {state.frequency_per_yr:.2g}/yr; not judged yet"
            self.note(name, Finding(text), _UNJUDGED_RANK - state.probability)
            self._unjudged.append(name)

    def hear(self, case: Case, outcome: Outcome) -> None:
        if (name := self.names.get(case)) is None:
            return  # It is the intact yard.
        self.forget(*self._unjudged)
        self._unjudged.clear()
        if isinstance(outcome, YearShed):
            if (shed_mw := outcome.highest.total_mw) > LEAST_SHED_MW:
                self.note(f"{name}, load", Finding(f"{name}: sheds {shed_mw:,.1f} MW", "bad"), -shed_mw)
        elif reason := next(filter(None, (band.reason(self._criterion) for band in outcome)), ""):
            self.note(f"{name}, stability", Finding(f"{name}: {reason}", "bad"), _INSECURE_RANK)
        else:
            self.note("secure", Finding(f"{name}: stays stable"), _SECURE_RANK)
