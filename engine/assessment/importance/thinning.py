"""One in how many of the samples that hold a cut are solved whole, while the others take the cut's own solution."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.probability.states.mixture import Mixture

_WHOLE_OVER_OTHER_WORK, _SLOW_OVER_OTHER_WORK = 6.0, 60.0
_MOST_THINNING = 20.0
_SOLVED_OF_EACH_CUT = 4
_SOLVED_OF_ALL_SLOW_CUTS = 40
"""Their risk may be a small part of the system's, which has to have an error of its own."""


class Company(NamedTuple):
    """What a pilot shows of the outages that accompany cuts."""

    weighted: Floats
    """The losses of its samples times their weight. Shape (samples, views, measures)."""
    of_company: Floats
    """The part of those that is due to outages beside the cuts, in the samples that hold any."""
    row: Indices
    """A row of that, for every cut that those samples hold on the first side."""
    cut: Indices

    def usual_thinning(self, scale: Floats) -> float:
        """That of a common cut. `scale` has the errors wanted, with shape (views, measures)."""
        return float(np.clip(self._best_thinning(scale, _WHOLE_OVER_OTHER_WORK), 1.0, _MOST_THINNING))

    def thinning_by_cut(self, scale: Floats, mixture: Mixture, samples: float, slow: Flags | None) -> Floats:
        """For a run of about so many samples. `slow` and the answer have shape (cuts,)."""
        shares = mixture.shares[len(mixture.tilts) :]
        draws = samples * shares
        usual = (draws / _SOLVED_OF_EACH_CUT).clip(1.0, self.usual_thinning(scale))
        if slow is None:
            return usual
        beside_slow = self._replace(of_company=self.of_company[np.unique(self.row[slow[self.cut]])])
        best = beside_slow._best_thinning(scale, _SLOW_OVER_OTHER_WORK)
        # A sample that stands for others must not outweigh a plain one.
        as_plain = mixture.largest_weight * shares / mixture.cuts.true_probability().clip(min=1e-300)
        sparing = as_plain.clip(max=min(best, draws[slow].sum() / _SOLVED_OF_ALL_SLOW_CUTS))
        return np.where(slow, np.maximum(sparing, usual), usual)

    def _best_thinning(self, scale: Floats, whole_over_other_work: float) -> float:
        """That which takes the least work for a given error."""
        weighted = self.weighted / scale
        # A pilot is short, so one more sample is supposed whose company doubles its loss.
        supposed = np.square(weighted).sum(axis=0) / np.count_nonzero(weighted, axis=0).clip(min=1)
        company_variance = (np.square(self.of_company / scale).sum(axis=0) + supposed) / len(weighted)
        ratio = weighted.var(axis=0).max() / company_variance.max().clip(min=1e-300)
        return float(np.sqrt(whole_over_other_work * ratio))
