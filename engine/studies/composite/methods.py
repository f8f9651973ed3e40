"""Chooses the method. Each works with either network model."""

from engine.progress import Progress
from engine.studies.composite.chronological import simulate_years
from engine.studies.composite.enumeration import enumerate_states
from engine.studies.composite.mixture import Mixture
from engine.studies.composite.sampling import sample_by_importance, sample_plainly
from engine.studies.composite.setting import Findings, Setting


def assess(setting: Setting, progress: Progress, earlier: Mixture | None = None) -> Findings:
    """Given the mixture of an earlier run, importance sampling draws from that."""
    if setting.options.method == "importance":
        return sample_by_importance(setting, progress, earlier)
    others = {"sampling": sample_plainly, "enumeration": enumerate_states, "chronological": simulate_years}
    return others[setting.options.method](setting, progress)
