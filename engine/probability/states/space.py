"""The one state space of units, branches, DC links and operating conditions.

A system state is a row of small integers. It has a column for each independent outage model (a unit, a branch, a DC
link or a common-cause group), then one for each condition (a region's wind, a farm's turbines, the hour), then zeros up
to a whole number of machine words. State 0 of a column is its best.

An *entry* is one state of one column. Tables by entry lay the columns end to end, each from `first[column]` on. An
*outage* is an entry of an outage model other than its best. *Items* number the equipment: units, then branches, and
then the DC links if they are among the kinds of the space.
"""

import copy
import itertools
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Indices
from engine.errors import InputError
from engine.model.outage import HOURS_PER_YEAR
from engine.model.system import System
from engine.probability.states.bus_series import BusSeries
from engine.probability.states.conditions import ConditionModel, regions_of, wind_conditions
from engine.probability.states.markov import probabilities_at
from engine.probability.states.state_models import Member, StateModel, outage_models
from engine.probability.states.storms import storm_lines
from engine.probability.states.weather import WeatherColumns

NO_ITEM = NO_ENTRY = -1
WORD_BYTES = 8
"""States are compared a word at a time, so a row's length in bytes is a multiple of this."""
NETWORK_KINDS = ("unit", "branch", "dc_link")
"""All that fails in a study of least shedding."""
_RAREST = 1e-300


class Departures(NamedTuple):
    """The cells of a matrix of states that are not at their best. Both arrays have shape (cells,)."""

    row: Indices
    entry: Indices


class Odds(NamedTuple):
    """A set of outages has the probability of no outage, times the odds of each of its outages."""

    log_odds: Floats
    """The logarithm of each outage's odds against the best state of its model. Shape (..., outages)."""
    log_intact: Floats
    """The logarithm of the probability of no outage. Shape (...)."""


class Availability(NamedTuple):
    """What each state leaves of the system."""

    unit_share: Floats
    """The share of each unit's capacity that outages, wind and its series leave. Shape (states, units)."""
    branch_in: Flags
    """Whether each branch is free of outages. Shape (states, branches)."""
    load_mw: Floats
    """The load at the state's step of the series, read-only. Shape (states, buses)."""
    link_in: Flags | None = None
    """Whether each DC link is free of outages, or None if the space has none. Shape (states, links)."""


class StateSpace:
    """The states of the equipment of some `kinds`. Only the `failing` members can fail, if any are named.

    With a series the space also has the conditions. Without one it has the outages alone, and wind farms are whole.
    The columns are independent, apart from those in `weather`: the units that follow the series' outage rates and,
    `with_storms`, the lines of the storm regions.
    """

    def __init__(
        self,
        system: System,
        failing: Collection[Member] | None = None,
        series: BusSeries | None = None,
        kinds: Collection[str] = ("unit", "branch"),
        *,
        with_storms: bool = False,
        wind_correlation: float = 0.0,
    ) -> None:
        self.series = series
        self.unit_count, self.branch_count = len(system.generators), len(system.branches)
        self.link_count = len(system.dc_links) if "dc_link" in kinds else 0
        imperfect = outage_models(system, failing, kinds)
        self.models = [model for model in imperfect if len(model.probability) > 1]
        """The outage models, one to a column."""
        self.fixed_models = [model for model in imperfect if len(model.probability) == 1]
        """The models of what is always out or always derated, which need no column."""
        self.groups = [(column, model) for column, model in enumerate(self.models) if len(model.members) > 1]
        """The common-cause groups, with their columns."""
        self.best = np.ones(self.unit_count + self.branch_count + self.link_count)
        """The share of each item that is available with no outage. Shape (items,)."""
        for model in imperfect:
            self.best[self.items(model)] = model.available[0]
        self.conditions: list[ConditionModel] = []
        self.steps = np.zeros(1, np.intp)
        """The step of the series that each state of the hour stands for, the most spare capacity first."""
        if series is not None:
            self._add_conditions(system, failing, series, wind_correlation)
        self._lay_out_entries()
        rates = series.outage_rates.at_steps(self.steps) if series is not None and series.outage_rates else None
        storms = storm_lines(system, self.models) if with_storms else []
        self.weather = WeatherColumns.of(self.models, rates, self.hour_column, storms)
        """The columns whose `probability` is only an average over the weather, if there are any."""

    def _add_conditions(
        self, system: System, failing: Collection[Member] | None, series: BusSeries, correlation: float
    ) -> None:
        for _, regions in itertools.groupby(regions_of(system, failing, correlation), lambda region: region.key):
            self.conditions += wind_conditions(list(regions))
        if len(series) > 1:
            unit_mw = np.array([unit.p_max_mw for unit in system.generators])
            self.steps = np.argsort(-series.spare_mw(unit_mw))
            self.conditions.append(ConditionModel("hour", np.full(len(series), 1 / len(series))))

    def _lay_out_entries(self) -> None:
        models: list[StateModel | ConditionModel] = [*self.models, *self.conditions]
        self.names = [model.key for model in models]
        self.sizes = np.array([len(model.probability) for model in models], np.intp)
        """The number of states of each column. Shape (columns,)."""
        self.first = np.cumsum(self.sizes) - self.sizes
        """The entry of each column's best state. Shape (columns,)."""
        self.column = np.repeat(np.arange(len(models)), self.sizes)
        """The column of each entry. Shape (entries,)."""
        self.state = np.arange(len(self.column)) - self.first[self.column]
        """The state that each entry stands for in its column. Shape (entries,)."""
        self.probability = np.concatenate([np.zeros(0), *(model.probability for model in models)]).clip(_RAREST)
        """The long-run probability of each entry. Shape (entries,)."""
        self.outages = np.flatnonzero((self.column < len(self.models)) & (self.state > 0))
        """The entries that are outages. Shape (outages,)."""
        self.dtype = np.min_scalar_type(self.sizes.max(initial=1) - 1)
        per_word = WORD_BYTES // self.dtype.itemsize
        self.width = (len(models) // per_word + 1) * per_word
        # Nearly every model has one member, so its item and the share left of it are looked up by entry.
        sole_item = [self.item(model.members[0]) if len(model.members) == 1 else NO_ITEM for model in self.models]
        self._sole_item = np.array(sole_item + [NO_ITEM] * len(self.conditions), np.intp)[self.column]
        self._sole_share = np.concatenate([np.zeros(0), *(model.available[:, 0] for model in self.models)])

    def joined(self, other: "StateSpace") -> "StateSpace":
        """A space that also has the columns which only the other has, so that one draw gives a state of each.

        It serves only to draw and to weigh: `states_in` gives the states whose equipment means something.
        """
        lacking = (other._columns_in(self) == NO_ENTRY).tolist()
        if not any(lacking):
            return self
        joint = copy.copy(self)
        joint.models = [*self.models, *itertools.compress(other.models, lacking)]
        joint.conditions = [*self.conditions, *itertools.compress(other.conditions, lacking[len(other.models) :])]
        joint._lay_out_entries()
        return joint.in_weather_of(self)

    def in_weather_of(self, own: "StateSpace") -> "StateSpace":
        """This space with the weather of one that was joined into it."""
        if self.weather is None and own.weather is None:
            return self
        joint = copy.copy(self)
        joint.weather = own.weather and own.weather.moved(own._columns_in(self))
        return joint

    def _columns_in(self, other: "StateSpace") -> Indices:
        """The other's column with the same name and size as each of these, or NO_ENTRY. Shape (columns,)."""
        column = {key: place for place, key in enumerate(zip(other.names, other.sizes.tolist(), strict=True))}
        keys = zip(self.names, self.sizes.tolist(), strict=True)
        return np.array([column.get(key, NO_ENTRY) for key in keys], np.intp)

    def entries_in(self, joint: "StateSpace") -> Indices:
        """Where each entry lies in a space that this one was joined into. Shape (entries,)."""
        return joint.first[self._columns_in(joint)][self.column] + self.state

    def states_in(self, joint: "StateSpace") -> Callable[[NDArray], NDArray]:
        """The function that gives this space's part of the states of a space that it was joined into."""
        columns = self._columns_in(joint)
        if np.array_equal(columns, np.arange(len(joint.names))):
            return np.asarray

        def own_states(joint_states: NDArray) -> NDArray:
            states = self.blank(len(joint_states))
            states[:, : len(columns)] = joint_states.take(columns, axis=1)
            return states

        return own_states

    def item(self, member: Member) -> int:
        kind, position = member
        if kind == "dc_link":
            return self.first_link + position
        return self.unit_count + position if kind == "branch" else position

    @property
    def first_link(self) -> int:
        """The item that follows the last branch."""
        return self.unit_count + self.branch_count

    def items(self, model: StateModel) -> list[int]:
        return [self.item(member) for member in model.members]

    def entries(self, column: int) -> slice:
        return slice(self.first[column], self.first[column] + self.sizes[column])

    @property
    def condition_columns(self) -> slice:
        return slice(len(self.models), len(self.sizes))

    @property
    def hour_column(self) -> int | None:
        return len(self.sizes) - 1 if len(self.steps) > 1 else None

    @property
    def no_outage_probability(self) -> float:
        at_best = self.probability[self.first[: len(self.models)]]
        if self.weather is None:
            return float(at_best.prod())
        return float(np.delete(at_best, self.weather.columns).prod()) * self.weather.no_outage_probability

    @property
    def has_many_outages(self) -> bool:
        """Whether a typical state has many outages, most of which have nothing to do with its loss."""
        return self.no_outage_probability < 0.01

    def blank(self, count: int) -> NDArray:
        """States with everything at its best. Shape (count, width)."""
        return np.zeros((count, self.width), self.dtype)

    def with_outages(self, entries: Indices) -> NDArray:
        """A state for each row of entries, with all else at its best."""
        states = self.blank(len(entries))
        states[np.arange(len(entries))[:, None], self.column[entries]] = self.state[entries]
        return states

    def departures(self, states: NDArray) -> Departures:
        cells = np.flatnonzero(states.ravel() != 0)
        row = cells // self.width
        column = cells - row * self.width
        return Departures(row, self.first.take(column) + states.take(cells))

    def total(self, by_entry: Floats, departures: Departures, count: int) -> Floats:
        """The sum of a table by entry over the columns of each of `count` states. Shape (count,)."""
        at_best = by_entry[self.first]
        above_best = by_entry - at_best[self.column]
        return at_best.sum() + np.bincount(departures.row, above_best[departures.entry], count)

    def probabilities(self, states: NDArray, departures: Departures) -> Floats:
        """The long-run probability of each state. Shape (states,)."""
        if self.weather is None:
            return np.exp(self.total(np.log(self.probability), departures, len(states)))
        independent = np.where(np.isin(self.column, self.weather.columns), 0.0, np.log(self.probability))
        return np.exp(self.total(independent, departures, len(states)) + self.weather.log_probability(states))

    def probability_after(self, times_h: Floats, returns_h: Mapping[Member, int]) -> Floats:
        """The probability of each entry of the outage models at each time, from a start with all at their best.

        Equipment cannot fail before the hour at which it returns to service. Shape (*times_h.shape, entries).
        """
        by_model = [np.zeros((times_h.size, 0))]
        # Typical data give thousands of models the same few rates.
        known: dict[tuple[bytes, int], Floats] = {}
        for model in self.models:
            if model.rates_per_yr is None:
                raise InputError(
                    f"{model.key} has no rates, so its risk over time is unknown; give it a repair or mean time"
                )
            start_h = min(returns_h.get(member, 0) for member in model.members)
            if (alike := (model.rates_per_yr.tobytes(), start_h)) not in known:
                exposed_h = (times_h.ravel() - start_h).clip(min=0.0)
                at_best = np.eye(len(model.probability))[0]
                known[alike] = probabilities_at(model.rates_per_yr / HOURS_PER_YEAR, at_best, exposed_h)
            by_model.append(known[alike])
        probability = np.concatenate(by_model, axis=1).clip(min=_RAREST)
        return probability.reshape(*times_h.shape, probability.shape[1])

    def odds(self, probability: Floats) -> Odds:
        """The odds of the outages under these probabilities by entry, whose leading axes, such as time, are kept."""
        at_best = probability[..., self.first[: len(self.models)]]
        log_odds = np.log(probability[..., self.outages] / at_best[..., self.column[self.outages]])
        return Odds(log_odds, np.log(at_best).sum(axis=-1))

    def equipment(self, states: NDArray) -> Floats:
        """The share of each item that outages leave. Shape (states, items)."""
        share = np.tile(self.best, (len(states), 1))
        departures = self.departures(states)
        sole = np.flatnonzero(self._sole_item[departures.entry] != NO_ITEM)
        row, entry = departures.row[sole], departures.entry[sole]
        share[row, self._sole_item[entry]] = self._sole_share[entry]
        for column, model in self.groups:
            share[:, self.items(model)] = model.available[states[:, column]]
        return share

    def availability(self, states: NDArray) -> Availability:
        """What a network model needs to know of each state, before any factor on the whole load."""
        assert self.series is not None, "only a space with a series knows the load"
        share = self.equipment(states)
        steps = self.steps if self.hour_column is None else self.steps[states[:, self.hour_column]]
        unit_share = share[:, : self.unit_count] * self.series.unit_share(steps)
        wind = np.zeros(0, np.intp)
        for column, condition in enumerate(self.conditions, len(self.models)):
            if condition.share is None:
                continue
            factor = condition.share[states[:, column]]
            if condition.in_wind is None:
                wind = states[:, column]
            else:
                factor = np.where(condition.in_wind[wind], factor, 1.0)
            unit_share[:, condition.units] *= factor if factor.ndim == 2 else factor[:, None]
        load_mw = np.broadcast_to(self.series.load_mw(steps), (len(states), len(self.series.bus_mw)))
        left = self.availability_of(unit_share, share, load_mw)
        return left._replace(branch_in=self.series.branch_in(steps, left.branch_in))

    def availability_of(self, unit_share: Floats, share: Floats, load_mw: Floats) -> Availability:
        """Takes the branches and links from the `share` that is left of each item, of shape (states, items)."""
        link_in = share[:, self.first_link :] > 0.5 if self.link_count else None
        return Availability(unit_share, share[:, self.unit_count : self.first_link] > 0.5, load_mw, link_in)
