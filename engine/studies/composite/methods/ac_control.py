"""The control of an AC run: a cheap guess at what each state loses on the AC network, and how far off it may be."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, sums_by
from engine.assessment.importance.reserve import Reserve, tilted
from engine.assessment.importance.sides import CHANCE, FIRST_PLANNING_BLOCK, MEAN_MW
from engine.assessment.network_states.assessed import AssessedSystem
from engine.assessment.network_states.demand import Levels
from engine.assessment.network_states.evaluation import DEFICIT, RADIAL, SHED, UNSOLVED, NetworkModel
from engine.assessment.network_states.risk_cache import shared_risks
from engine.network.evaluator import SHED_TOLERANCE_MW
from engine.probability.states.cuts import Cuts
from engine.probability.states.sampler import StateSampler
from engine.probability.statistics.draws import SampleBlock

TIME_ABOVE_PROBE = 0.05
"""A probe solves a state at the one load level that is exceeded for no more than this share of the time."""
_SURPRISE = 1.5  # times the DC loss
_DOUBT_OF_ANY_LOSS = 0.25
_DOUBT_OF_NEAR_MISS = 0.4  # of what the wary network adds
_USUAL_LOSS_SHARE = 0.03
_NEGLIGIBLE_DEFICIT = 1e-6
_DEFICITS_DRAWN, _DEFICITS_SOLVED = 64, 5


class Judged(NamedTuple):
    """What some states lose over the load levels."""

    shed: Floats
    """Shape (states, measures)."""
    deficit: Floats
    """What a perfect network would lose too. Shape (states, measures)."""
    radial_mw: Floats
    """Shape (states,)."""
    rises_per_h: Floats
    """How often a rise of the load starts a loss. Shape (states,)."""
    unsolved: Flags
    """Shape (states,)."""


def judge(assessed: AssessedSystem, states: NDArray) -> Judged:
    """At most `assessed.block_size` states of its own space."""
    rows, risk = shared_risks(assessed).risk(states)
    found = np.zeros((len(states), RADIAL + 1, 2))
    found[rows] = np.stack([risk.mean[:, : RADIAL + 1], risk.chance[:, : RADIAL + 1]], axis=2)
    rises_per_h = sums_by(rows, risk.rises_per_h[:, SHED], len(states))
    is_unsolved = found[:, UNSOLVED, CHANCE] > 0
    return Judged(found[:, SHED], found[:, DEFICIT], found[:, RADIAL, MEAN_MW], rises_per_h, is_unsolved)


def _judge_some(assessed: AssessedSystem, states: NDArray, may_shed: Flags) -> Judged:
    """The other states are known to lose nothing."""
    some = judge(assessed, states[may_shed])
    every = Judged._make(np.zeros((len(states), *part.shape[1:]), part.dtype) for part in some)
    for whole, part in zip(every, some, strict=True):
        whole[may_shed] = part
    return every


def derated(dc: AssessedSystem, share: float) -> AssessedSystem:
    """With only this share of each branch's rating."""
    return dataclasses.replace(dc, network=dataclasses.replace(dc.network, rating_share=share))


class Twins(NamedTuple):
    """One system on both networks."""

    ac: AssessedSystem
    dc: AssessedSystem

    def at_probe_level(self) -> "Twins":
        levels = self.ac.levels
        if len(levels.load_pu) == 1:
            return self
        level = np.searchsorted(np.cumsum(levels.probability), 1 - TIME_ABOVE_PROBE)
        return Twins._make(_at_levels(one, Levels.of_curve(one.levels.load_pu[[level]], 1.0)) for one in self)

    def surprises(self, states: NDArray) -> Flags:
        """Whether each state is unsolved on the AC network, or loses much more there. Shape (states,)."""
        on_ac, on_dc = judge(self.ac, states), judge(self.dc, states)
        return on_ac.unsolved | (on_ac.shed[:, MEAN_MW] > _SURPRISE * on_dc.shed[:, MEAN_MW] + SHED_TOLERANCE_MW)


class Guess(NamedTuple):
    losses: Floats
    """Shape (states, measures)."""
    doubt: Floats
    """The scale of what the AC network may add or take away. Shape (states, measures)."""
    near_miss: Floats
    """The part of that which is due to the wary network. Shape (states, measures)."""
    radial_mw: Floats
    """This and the others have shape (states,)."""
    deficit_mw: Floats
    frequency_per_h: Floats
    """By the rule of repairs net of failures."""


class Control(NamedTuple):
    """A state's DC loss, plus what the AC network adds with nothing out, and for each of its outages alone.

    The tables have a row for each entry of the system's own space, and a last one for no outage.
    """

    twins: Twins
    probe: Twins
    added: Floats
    """What the AC network adds, or zero where it was not tried. Shape (entries + 1, measures)."""
    tried: Floats
    """The DC loss in the network to which that was added. Shape (entries + 1, measures)."""
    wary: AssessedSystem | None = None
    """Where the DC network is derated to match the AC one, the same with still lower ratings."""
    wariness: float = _DOUBT_OF_NEAR_MISS
    """So much of what that adds to a loss counts as doubt."""

    @classmethod
    def of(cls, ac: AssessedSystem, seed: int) -> "Control":
        """With no outage tried yet."""
        lossless = Twins(ac, dataclasses.replace(ac, network=NetworkModel(None, ac.network.emergency)))
        probe = lossless.at_probe_level()
        factor = 1 + _loss_share_in_deficit(lossless.dc, probe, seed)
        twins, probe = (one._replace(dc=_with_load(one.dc, factor)) for one in (lossless, probe))
        added, tried = np.zeros((2, len(ac.space.column) + 1, 2))
        return cls(twins, probe, added, tried)

    def at_rating_share(self, share: float, wary: AssessedSystem) -> "Control":
        dc = derated(self.twins.dc, share)
        twins = self.twins._replace(dc=dc)
        probe = self.probe._replace(dc=derated(self.probe.dc, share)) if self.is_swept else twins
        return self._replace(twins=twins, probe=probe, wary=wary)

    @property
    def is_swept(self) -> bool:
        """Whether a state is solved at many load levels, so that a probe is far cheaper."""
        return self.probe.ac is not self.twins.ac

    @property
    def harmful(self) -> Cuts:
        """The outages that were tried alone and lost load."""
        return Cuts(self.twins.ac.space, np.flatnonzero((self.added + self.tried)[:-1, MEAN_MW] > 0)[:, None])

    def guess(self, states: NDArray) -> Guess:
        dc = self.twins.dc
        if self.wary:
            on_wary = judge(self.wary, states)
            on_dc = _judge_some(dc, states, on_wary.shed.any(axis=1) | on_wary.unsolved)
        else:
            on_wary = on_dc = judge(dc, states)
        departures = dc.space.departures(states)
        row, entry = departures
        losses, explained = on_dc.shed + self.added[-1], np.tile(self.tried[-1], (len(states), 1))
        np.add.at(losses, row, self.added[entry])
        np.add.at(explained, row, self.tried[entry])
        losses[:, CHANCE] = losses[:, CHANCE].clip(max=1.0)
        losses = losses.clip(min=0.0)
        largest = np.maximum(losses, on_dc.shed)
        # With conditions, what was tried is only an average over them and explains nothing.
        unexplained = np.abs((largest if dc.space.conditions else on_dc.shed - explained) - on_dc.deficit)
        near_miss = self.wariness * (on_wary.shed - on_dc.shed).clip(min=0.0)
        is_fitted = self.wary is not None and not dc.space.conditions
        doubt = near_miss + (0.0 if is_fitted else unexplained) + _DOUBT_OF_ANY_LOSS * largest
        net_per_h = losses[:, CHANCE] * dc.space.total(dc.repairs.frequency_per_h, departures, len(states))
        per_h = on_dc.rises_per_h + net_per_h
        return Guess(losses, doubt, near_miss, on_dc.radial_mw, on_dc.deficit[:, MEAN_MW], per_h)


def _at_levels(assessed: AssessedSystem, levels: Levels) -> AssessedSystem:
    return dataclasses.replace(assessed, levels=levels)


def _with_load(assessed: AssessedSystem, factor: float) -> AssessedSystem:
    return _at_levels(assessed, dataclasses.replace(assessed.levels, load_pu=assessed.levels.load_pu * factor))


def _loss_share_in_deficit(dc: AssessedSystem, probe: Twins, seed: int) -> float:
    """The AC losses over the load served, when generation runs short. It is zero for a system where that hardly occurs.

    The DC load must include them, or a state with no reserve would look safe.
    """
    if Reserve(_with_load(dc, 1 + _USUAL_LOSS_SHARE)).deficit().probability < _NEGLIGIBLE_DEFICIT:
        return 0.0
    space, reserve = dc.space, Reserve(probe.dc)
    short = tilted(space, space.probability, reserve.deficit().tilt_per_mw * reserve.lost_mw)
    block = SampleBlock(seed, FIRST_PLANNING_BLOCK - 5, _DEFICITS_DRAWN, _DEFICITS_DRAWN)
    states = StateSampler(space).draw(block, short)
    states = states[judge(probe.dc, states).deficit[:, CHANCE] > 0][:_DEFICITS_SOLVED]
    if not len(states):
        return _USUAL_LOSS_SHARE
    on_ac = judge(probe.ac, states)
    load_mw = space.availability(states).load_mw.sum(axis=1) * probe.ac.levels.load_pu
    served_mw = (load_mw - on_ac.shed[:, MEAN_MW]).clip(min=SHED_TOLERANCE_MW)
    shares = (on_ac.shed - on_ac.deficit)[:, MEAN_MW] / served_mw
    return float(np.median(shares).clip(max=2 * _USUAL_LOSS_SHARE))
