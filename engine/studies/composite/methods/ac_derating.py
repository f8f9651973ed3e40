"""Fits the DC network of a large grid to the AC one, by lowering its ratings.

Reactive power and losses take up a part of every rating, so at full ratings the DC network understates each overload
and misses those that it only just withstands. On a large grid these are most of what the AC network adds.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats
from engine.assessment.importance.plan import Plan, make_plans
from engine.assessment.importance.sides import FIRST_PLANNING_BLOCK, MEAN_MW
from engine.assessment.network_states.assessed import AssessedSystem
from engine.network.evaluator import SHED_TOLERANCE_MW
from engine.options import SamplingOptions
from engine.probability.states.sampler import StateSampler
from engine.probability.states.state_table import distinct_states
from engine.probability.statistics.draws import SampleBlock
from engine.progress import Progress
from engine.studies.composite.methods.ac_control import Control, Twins, derated, judge

MOST_BUSES_AT_FULL_RATINGS = 100
_WARY_SHARE = 0.9
"""With this share of its ratings, the DC network sheds in nearly every state that an overload makes the AC one shed."""
_MOST_WAY_DOWN = 0.7  # from full ratings to the wary ones, so that the wary network keeps a margin
_DRAWN, _SOLVED, _FEWEST_SOLVED = 256, 7, 3
_LARGEST_MISFIT = 0.25  # of the AC loss, in the median state
_TRUE_DRAWS, _MOST_WARY_LOLP = 64, 0.12
_SEARCH_IF_COMMON = 2.0  # samples times beta squared, of which the search may take half
_MOST_WARY_RISK = 10.0  # times that at full ratings


def fitted_and_planned(
    controls: Sequence[Control], options: SamplingOptions, progress: Progress
) -> tuple[list[Control], list[Plan]]:
    """The controls, derated where that fits, and the plans for drawing their states."""
    wary = [derated(control.twins.dc, _WARY_SHARE) for control in controls]
    is_large = len(wary[0].system.buses) > MOST_BUSES_AT_FULL_RATINGS
    if is_large and len(controls) == 1 and not _seldom_sheds(controls[0].twins.dc, options.seed):
        # Where losses are this common, few AC samples are needed, and a long search would take as long as they do.
        limit = min(options.max_samples, round(_SEARCH_IF_COMMON / options.beta**2))
        options = dataclasses.replace(options, max_samples=limit)
    elif is_large and all(_seldom_sheds(dc, options.seed) for dc in wary):
        plans = make_plans(wary, options, progress)
        mixture, base = plans[0].mixture, controls[0]
        drawn = mixture.draw(SampleBlock(options.seed, FIRST_PLANNING_BLOCK - 6, _DRAWN, _DRAWN))
        states, weights = wary[0].space.states_in(mixture.space)(drawn), mixture.weights(drawn)
        wary_mw, full_mw = (weights @ _shed_mw(one, states) for one in (wary[0], base.twins.dc))
        if wary_mw <= _MOST_WARY_RISK * full_mw:
            share = _rating_share(base.probe, states)
            if share is None:
                return list(controls), plans
            return [control.at_rating_share(share, own) for control, own in zip(controls, wary, strict=True)], plans
    return list(controls), make_plans([control.twins.dc for control in controls], options, progress)


def _shed_mw(assessed: AssessedSystem, states: NDArray) -> Floats:
    return judge(assessed, states).shed[:, MEAN_MW]


def _seldom_sheds(dc: AssessedSystem, seed: int) -> bool:
    """Where it often does, few AC samples are needed or the ratings leave no room, and its states are slow to solve."""
    states = StateSampler(dc.space).draw(SampleBlock(seed, FIRST_PLANNING_BLOCK - 7, _TRUE_DRAWS, _TRUE_DRAWS))
    return bool(np.mean(_shed_mw(dc, states) > 0) <= _MOST_WARY_LOLP)


def _rating_share(twins: Twins, drawn: NDArray) -> float | None:
    """The share at which a few overloaded states shed as on the AC network. None if there are none, or none fits."""
    shed_mw = _shed_mw(twins.dc, drawn)
    is_overloaded = _shed_mw(derated(twins.dc, np.inf), drawn) < shed_mw / 2
    states = distinct_states(drawn[is_overloaded])[0][:_SOLVED]
    if len(states) < _FEWEST_SOLVED:
        return None
    full_mw, wary_mw, ac_mw = (_shed_mw(one, states) for one in (twins.dc, derated(twins.dc, _WARY_SHARE), twins.ac))
    growth_mw = (wary_mw - full_mw).clip(min=SHED_TOLERANCE_MW)
    way_down = float(np.median((ac_mw - full_mw) / growth_mw).clip(0.0, _MOST_WAY_DOWN))
    misfit_mw = np.abs(full_mw + way_down * growth_mw - ac_mw)
    return 1 - way_down * (1 - _WARY_SHARE) if np.median(misfit_mw - _LARGEST_MISFIT * ac_mw) <= 0 else None
