"""Non-sequential Monte Carlo, plain or with importance sampling."""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from engine.probability.draws import SampleBlock
from engine.probability.sampling import sample
from engine.probability.tally import Tally
from engine.progress import Progress
from engine.studies.composite.columns import EPNS, LOLP
from engine.studies.composite.cross_entropy import fit_tilt
from engine.studies.composite.ledger import Ledger
from engine.studies.composite.setting import Findings, Setting, Tilt

_FEWEST_SAMPLES = 1000


class Sampler:
    def __init__(self, setting: Setting, drawn_with: NDArray[np.float64] | None) -> None:
        self._ledger, self._space = Ledger(setting), setting.space
        self._drawn_with = self._space.probability if drawn_with is None else drawn_with
        self._log_weight = None if drawn_with is None else np.log(self._space.probability / drawn_with)

    def __call__(self, block: SampleBlock) -> Tally:
        return self._ledger.tally(self._space.draw(block, self._drawn_with), block, self._log_weight)


def sample_plainly(setting: Setting, progress: Progress) -> Findings:
    return _sample(setting, None, setting.block_size, progress)


def sample_by_importance(setting: Setting, progress: Progress, tilt: Tilt | None = None) -> Findings:
    """Given the tilt of an earlier run, it uses that, so that the two runs see the same draws."""
    space, pilot_samples = setting.space, 0
    if tilt is None:
        tilt, pilot_samples = fit_tilt(setting, progress)
    drawn_with = space.probability.copy()
    for column, name in enumerate(space.names):
        if len(tilt.get(name, ())) == space.sizes[column]:
            drawn_with[space.entries(column)] = tilt[name]
    findings = _sample(setting, drawn_with, max(setting.block_size // 8, 32), progress)
    largest_weight = np.maximum.reduceat(space.probability / drawn_with, space.first).prod()
    return dataclasses.replace(
        findings,
        unseen_probability=min(findings.unseen_probability * largest_weight, 1.0),
        run={**findings.run, "pilot_samples": pilot_samples},
        tilt=tilt,
    )


def _sample(setting: Setting, drawn_with: NDArray[np.float64] | None, block_size: int, progress: Progress) -> Findings:
    sampled = sample(
        functools.partial(Sampler, setting, drawn_with),
        setting.options,
        progress,
        block_size=block_size,
        watch=(EPNS, LOLP),
        headline=setting.headline,
        min_samples=_FEWEST_SAMPLES,
        stage=setting.stage,
    )
    return Findings.of(sampled)
