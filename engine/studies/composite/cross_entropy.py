"""Learns, from short pilot runs, the probabilities under which losses of load are common (Rubinstein, 1997).

Pilot samples only choose those probabilities and never enter an estimate, so any choice leaves it unbiased.
"""

import numpy as np
from numpy.typing import NDArray

from engine.probability.draws import SampleBlock
from engine.progress import Progress
from engine.studies.composite.assessor import Assessor
from engine.studies.composite.gauge import SHED
from engine.studies.composite.setting import Setting, Tilt
from engine.studies.composite.space import StateSpace

Floats = NDArray[np.float64]

_FIRST_PILOT_BLOCK = 2**48  # past any block of the run itself
_FITS = 4
_FLATTENINGS = 10
_FLATTENING = 0.8
_ENOUGH_FAILURES = 40
# Two floors keep a way of failing that the pilots missed within reach, and its weight bounded.
_SPARE_OUTAGES_PER_SAMPLE = 0.3
_LEAST_RATIO = 0.1


class _Classes:
    """Entries that are tilted together. Outage states stand alone; conditions halve towards their worst end."""

    def __init__(self, space: StateSpace) -> None:
        self._space = space
        label = np.arange(len(space.column)) - space.first[space.column]
        for column in range(len(space.models), len(space.sizes)):
            this_or_worse = np.cumsum(space.probability[space.entries(column)][::-1])[::-1]
            label[space.entries(column)] = (-np.log2(this_or_worse)).clip(0, 12)
        starts = (np.diff(label, prepend=-1) != 0) | (np.diff(space.column, prepend=-1) != 0)
        self.of_entry, self.column = np.cumsum(starts) - 1, space.column[starts]
        self.nominal = np.bincount(self.of_entry, space.probability)
        outage = (self.column < len(space.models)) & (label[starts] > 0)
        spare = _SPARE_OUTAGES_PER_SAMPLE / max(outage.sum(), 3)
        self._floor = np.where(outage, np.maximum(self.nominal, spare), _LEAST_RATIO * self.nominal)

    def floored(self, chances: Floats) -> Floats:
        return self._normalised(np.maximum(self._normalised(chances), self._floor))

    def by_entry(self, chances: Floats) -> Floats:
        return self._space.probability * (chances / self.nominal)[self.of_entry]

    def shares(self, states: NDArray, score: Floats) -> Floats:
        """The part of the score that falls to the states in each class."""
        row, entry = self._space.hits(states)
        shares = np.bincount(self.of_entry[entry], score[row], len(self.nominal)) / score.sum()
        shares[self.of_entry[self._space.first]] += 1 - np.bincount(self.column, shares)
        return shares.clip(0.0, 1.0)

    def _normalised(self, chances: Floats) -> Floats:
        return chances / np.bincount(self.column, chances)[self.column]


def fit_tilt(setting: Setting, progress: Progress) -> tuple[Tilt, int]:
    """The tilt, and the samples spent on finding it."""
    space = setting.space
    if not space.names:
        return {}, 0
    assessor, classes = Assessor(setting), _Classes(space)
    size = int(np.clip(setting.block_size // 8, 1024, 2048))
    chances = untilted = classes.floored(classes.nominal)
    fits = flattenings = 0
    while fits < _FITS and flattenings <= _FLATTENINGS:
        progress.step("Learning which outages matter", fits / _FITS)
        drawn_with = classes.by_entry(chances)
        states = space.draw(
            SampleBlock(setting.options.seed, _FIRST_PILOT_BLOCK + fits + flattenings, size, size), drawn_with
        )
        parts = [assessor.losses(states[at : at + setting.block_size]) for at in range(0, size, setting.block_size)]
        epns, lolp = (np.concatenate(part)[:, SHED] for part in zip(*parts, strict=True))
        if np.count_nonzero(lolp) < _ENOUGH_FAILURES:
            chances = classes.floored(chances**_FLATTENING)
            flattenings += 1
            continue
        log_weight = space.total(np.log(space.probability / drawn_with), space.hits(states), size)
        weight = np.exp(np.minimum(log_weight - log_weight[lolp > 0].max(), 0.0))
        score = weight * np.hypot(epns / (weight @ epns), lolp / (weight @ lolp))
        chances = classes.floored(_towards(chances, classes.shares(states, score), score))
        fits += 1
    drawn_with = classes.by_entry(chances if fits else untilted)
    return {name: drawn_with[space.entries(column)] for column, name in enumerate(space.names)}, size * (
        fits + flattenings
    )


def _towards(chances: Floats, shares: Floats, score: Floats) -> Floats:
    """Follow the pilot only as far as it stands out from its noise, which thousands of components would multiply up."""
    effective_samples = score.sum() ** 2 / (score @ score)
    variance = np.maximum(shares * (1 - shares), chances * (1 - chances)) / effective_samples
    step = shares - chances
    trust = 1 - 0.5 * np.log(len(chances)) * variance / np.maximum(step**2, 1e-300)
    return chances + trust.clip(0.0, 1.0) * step
