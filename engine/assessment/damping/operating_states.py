"""What varies from state to state: outages, wind, turbines and load."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb, ndtr

from engine.arrays import Flags, Floats, Indices
from engine.assessment.damping.measured_wind import region_correlation, with_clustered_wind
from engine.assessment.options.damping import SmallSignalOptions
from engine.dynamics.model import DynamicModel
from engine.dynamics.steady_state.operating_point import OperatingConditions, wind_units
from engine.model.system import System
from engine.probability.load.load_levels import LoadLevels, k_means
from engine.probability.series import load_series_mw
from engine.probability.states.bus_series import BusSeries
from engine.probability.states.mixture import Mixture
from engine.probability.states.sampler import StateSampler
from engine.probability.states.space import StateSpace
from engine.probability.states.state_table import distinct_states
from engine.probability.statistics.draws import SampleBlock, generator


class StateBatch(NamedTuple):
    available: Floats
    """The share of each unit's capacity that outages and wind leave. Shape (states, units)."""
    branch_in: Flags
    """Whether each branch is free of outages. Shape (states, branches)."""
    load_pu: Floats
    """The factor on every load. Shape (states,)."""
    turbines_down: Flags
    """Whether any wind turbine has failed. Shape (states,)."""
    outage_probability: Floats
    """The probability that just these units and branches are out, or as many of their twins. Shape (states,)."""

    def conditions(self, row: int) -> OperatingConditions:
        return OperatingConditions(self.available[row], self.branch_in[row], float(self.load_pu[row]))

    def distinct(self) -> tuple[Indices, Indices]:
        """A row for each distinct set of conditions, and each state's position among those."""
        _, position = distinct_states(np.column_stack([self.available, self.branch_in, self.load_pu]))
        return np.unique(position, return_index=True)[1], position

    def rows(self, which: NDArray | slice) -> "StateBatch":
        return StateBatch._make(part[which] for part in self)


class TiltedDraws(NamedTuple):
    """How importance sampling draws states."""

    mixture: Mixture
    """It leaves correlated winds as they are."""
    load_probability: Floats
    """The probability with which each load level is drawn. Shape (levels,)."""
    load_weight: Floats
    """Its true probability over that. Shape (levels,)."""

    @property
    def largest_weight(self) -> float:
        return self.mixture.largest_weight * float(self.load_weight.max())


class OperatingStates:
    def __init__(self, model: DynamicModel, options: SmallSignalOptions) -> None:
        system, series = with_clustered_wind(model.system, options.clusters)
        self.windy = wind_units(system)
        failing = {("unit", unit) for unit, windy in enumerate(self.windy) if windy or not options.wind_only}
        if not options.wind_only:
            failing |= {("branch", branch) for branch in range(len(system.branches))}
        self.space = StateSpace(system, failing, BusSeries.at_peak(system))
        self._sampler = StateSampler(self.space)
        self.load_pu, self.load_probability = _load_levels(model.system, options)
        self.twins = _twins(model, self.windy)
        conditions = enumerate(self.space.conditions, len(self.space.models))
        self._winds = {column: wind for column, wind in conditions if wind.in_wind is None}
        self.wind_columns = list(self._winds)
        self.regions = [wind.key.removeprefix("wind:") for wind in self._winds.values()]
        self.correlation = region_correlation([series.get(name) for name in self.regions], options.wind_correlation)
        self.correlated = bool(np.triu(self.correlation, 1).any())
        spread, axes = np.linalg.eigh(self.correlation)
        self._mixing = axes * np.sqrt(spread.clip(min=0.0)) @ axes.T

    def draw(self, block: SampleBlock) -> StateBatch:
        return self.batch(self.draw_states(block), self.load_pu[self.draw_levels(block, self.load_probability)])

    def draw_tilted(self, block: SampleBlock, draws: TiltedDraws) -> tuple[StateBatch, Floats]:
        """The states, and the true probability of each over that with which it is drawn."""
        states = self._with_correlated_wind(draws.mixture.draw(block), block)
        level = self.draw_levels(block, draws.load_probability)
        return self.batch(states, self.load_pu[level]), draws.mixture.weights(states) * draws.load_weight[level]

    def draw_states(self, block: SampleBlock) -> NDArray:
        return self._with_correlated_wind(self._sampler.draw(block), block)

    def draw_levels(self, block: SampleBlock, probability: Floats) -> Indices:
        return np.searchsorted(probability.cumsum()[:-1], generator(block, "load").random(block.count))

    def _with_correlated_wind(self, states: NDArray, block: SampleBlock) -> NDArray:
        if self.correlated:  # by a Gaussian copula; each region's states are in order of output
            normal = [generator(block, wind.key).standard_normal(block.count) for wind in self._winds.values()]
            for (column, wind), uniform in zip(self._winds.items(), ndtr(self._mixing @ normal), strict=True):
                states[:, column] = np.searchsorted(wind.probability.cumsum()[:-1], uniform)
        return states

    def batch(self, states: NDArray, load_pu: Floats) -> StateBatch:
        """Outages among twins are put on the last of them, so that equal states look the same."""
        left = self.space.availability(states)
        available, branch_in = left.unit_share, left.branch_in
        outage_columns = np.arange(len(self.space.models))
        probability = self.space.probability[self.space.first[outage_columns] + states[:, outage_columns]].prod(axis=1)
        for twins in self.twins:
            available[:, twins] = -np.sort(-available[:, twins], axis=1)
            probability *= comb(len(twins), np.count_nonzero(available[:, twins] == 0, axis=1))
        turbines_down, wind = np.zeros(len(states), bool), states[:, 0]
        for column, condition in enumerate(self.space.conditions, len(self.space.models)):
            if condition.in_wind is None:
                wind = states[:, column]
            else:
                turbines_down |= condition.in_wind[wind] & (states[:, column] > 0)
        return StateBatch(available, branch_in, load_pu, turbines_down, probability)

    def items_out(self, available: Floats, branch_in: Flags) -> Flags:
        """Whether each unit, and then each branch, is out or derated. Turbines do not count. Shape (..., items)."""
        return np.concatenate([(available < 1) & ~self.windy, ~branch_in], axis=-1)


def _load_levels(system: System, options: SmallSignalOptions) -> tuple[Floats, Floats]:
    """Factors on every load, and their probabilities."""
    if options.load == "levels":
        levels = LoadLevels.of_system(system)
        return levels.load_pu, levels.probability
    if options.load == "peak" or system.chronology is None or not system.load_mw:
        return np.ones(1), np.ones(1)
    centres, sequence = k_means(
        load_series_mw(system, system.chronology) / system.load_mw, options.clusters, forced=True
    )
    return centres, np.bincount(sequence, minlength=len(centres)) / len(sequence)


def _twins(model: DynamicModel, windy: Flags) -> list[list[int]]:
    """Groups of equal units under one machine, the running ones first."""
    units, groups = model.grid.units, dict[tuple, list[int]]()
    for unit in np.argsort(~units["on"], kind="stable").tolist():
        if model.plant_of_unit[unit] >= 0 and not windy[unit] and (units["on"][unit] or units["reserve"][unit]):
            limits = units[["p_min", "p_max", "q_min", "q_max"]][unit].tolist()
            groups.setdefault((model.plant_of_unit[unit], model.unit_size[unit], *limits), []).append(unit)
    return [group for group in groups.values() if len(group) > 1]
