"""The system's time series."""

from dataclasses import dataclass, field

from engine.model.outage import HOURS_PER_YEAR
from engine.model.schema import FrozenMap

_SHORTEST_YEAR_H, _LONGEST_YEAR_H = 8736, 8784


@dataclass(frozen=True, kw_only=True)
class Chronology:
    """Series of equal length at a fixed step."""

    load_pu: tuple[float, ...]
    """Multiplies the peak load of every bus that has no profile of its own."""
    profiles: FrozenMap[tuple[float, ...]] = field(default_factory=FrozenMap)
    """Named series in per unit, for a bus's `load_profile` or a unit's `profile`."""
    step_h: float = 1.0
    start: str | None = None
    """ISO time of the first step. Without one the series starts on a Monday at midnight."""

    @property
    def span_h(self) -> float:
        return len(self.load_pu) * self.step_h

    @property
    def years(self) -> float:
        """What totals over the series are divided by. A year of 52 weeks counts as one, and so does a leap year."""
        whole = round(self.span_h / HOURS_PER_YEAR)
        if whole and whole * _SHORTEST_YEAR_H <= self.span_h <= whole * _LONGEST_YEAR_H:
            return whole
        return self.span_h / HOURS_PER_YEAR

    @property
    def hours_per_year(self) -> float:
        return HOURS_PER_YEAR if self.years % 1 else self.span_h / self.years
