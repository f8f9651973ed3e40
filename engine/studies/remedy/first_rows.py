"""What is wrong and what would mend it, shown while the outages are still being checked."""

from engine.progress import Finding, SoFar
from engine.result import Index
from engine.studies.remedy.outages import OutageCheck
from engine.studies.remedy.situation import Remedy, Situation
from engine.studies.remedy.tables import LimitWords, in_brief

_LIMITS_SHOWN = 3
_REMEDY_RANK = _LIMITS_SHOWN


class FirstRows(SoFar):
    def show_limits(self, situation: Situation) -> None:
        if not (before := situation.before):
            self.note("no solution", Finding("As it stands, the power flow has no solution", "bad"), 0)
            return
        broken, words = before.intact.worst_first, LimitWords(situation.system)
        self.estimate = Index(len(broken), label="Limits broken with no further outage")
        for rank, number in enumerate(broken[:_LIMITS_SHOWN]):
            self.note(f"limit {number}", Finding(words.sentence(before, number), "bad"), rank)

    def show_remedy(self, remedy: Remedy) -> None:
        if remedy.actions:
            self.note("remedy", Finding(f"Not yet checked for N-1: {in_brief(remedy.actions)}"), _REMEDY_RANK)

    def show_outages(self, check: OutageCheck) -> None:
        self.estimate = Index(len(check.worst_by_case()), label="Insecure outages before any preventive action")
