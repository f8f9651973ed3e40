"""Long plain sampling of a large grid, which uses nothing of importance sampling.

`python -m validation.plain_references GRID` computes that grid's row of tests/cases/large_grids.csv again.
"""

import itertools
import math
import sys
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from benchmarks.composite import default_context
from benchmarks.harness import public_case
from engine import System, load_system
from engine.assessment.network_states.evaluation import SHED
from engine.assessment.network_states.risk_cache import RiskCache
from engine.model.changes import apply_changes
from engine.model.outage import HOURS_PER_YEAR
from engine.probability.states.sampler import StateSampler
from engine.probability.statistics.draws import SampleBlock
from engine.studies.composite.context import RunContext
from validation.harness import read_cases

SEED = 1000


def grid_of(case: Mapping[str, str]) -> System | None:
    """The grid with typical outage rates, or None where its file is absent."""
    path = public_case(case["file"])
    if path is None:
        return None
    pinned = apply_changes(load_system(path), [change for change in case["changes"].split(";") if change])
    return apply_changes(pinned, ["typical-outages"])


def fingerprint(system: System) -> str:
    """The load, capacity and mean number of outages, which show whether a reference is still of the same model."""
    space = default_context(system).space
    capacity_mw = sum(unit.p_max_mw * unit.in_service for unit in system.generators)
    return f"{system.load_mw:.7g} {capacity_mw:.7g} {space.probability[space.outages].sum():.7g}"


def _mean(context: RunContext, samples: int, seed: int, measure: Callable[[NDArray], NDArray]) -> NDArray:
    """The mean of each column that `measure` gives for a block of states, and the variance of that mean."""
    sampler, size, sums = StateSampler(context.space), context.block_size, 0.0
    for number, first in enumerate(range(0, samples, size)):
        values = measure(sampler.draw(SampleBlock(seed, number, size, min(size, samples - first))))
        sums += np.array([values.sum(axis=0), np.square(values).sum(axis=0)])
    mean, square = sums / samples
    return np.array([mean, (square - mean**2) / (samples - 1)])


def indices(system: System, samples: int) -> dict[str, float]:
    context = default_context(system)
    risks = RiskCache(context.assessed)
    mean, variance = _mean(context, samples, SEED, lambda states: np.stack(risks.losses(states), axis=1)[..., SHED])
    (eens, lolp), (eens_stderr, lolp_stderr) = np.array([mean, np.sqrt(variance)]) * [HOURS_PER_YEAR, 1]
    return {"eens": eens, "eens_stderr": eens_stderr, "lolp": lolp, "lolp_stderr": lolp_stderr}


def difference(system: System, change: str, strata: list[str], samples: int) -> dict[str, float]:
    """The change in EENS, by paired plain sampling within each combination of the named branches being in or out."""
    base, changed = default_context(system), default_context(apply_changes(system, [change]))
    space, base_states = changed.space, base.space.states_in(changed.space)
    before, after = RiskCache(base.assessed), RiskCache(changed.assessed)
    columns, total = [space.names.index(name) for name in strata], np.zeros(2)
    for number, held in enumerate(itertools.product((0, 1), repeat=len(strata))):

        def paired(states: NDArray, held: tuple[int, ...] = held) -> NDArray:
            states[:, columns] = held
            return (after.losses(states).mean_mw - before.losses(base_states(states)).mean_mw)[:, SHED]

        # Where all are out, nearly every state loses alike, so a tenth of the samples is plenty.
        mean, variance = _mean(changed, samples // 10 if all(held) else samples, SEED + 1 + number, paired)
        probability = space.probability[space.first[columns] + held].prod()
        total += probability * mean, probability**2 * variance
    return {"difference": HOURS_PER_YEAR * total[0], "difference_stderr": HOURS_PER_YEAR * math.sqrt(total[1])}


if __name__ == "__main__":
    row = next(case for case in read_cases("large_grids.csv") if case["grid"] == sys.argv[1])
    if (grid := grid_of(row)) is None:
        sys.exit(f"{row['file']} was not found")
    found = indices(grid, int(row["samples"]))
    found |= difference(grid, row["what_if"], row["strata"].split(), int(row["stratum_samples"]))
    row |= {name: f"{value:.6g}" for name, value in found.items()} | {"fingerprint": fingerprint(grid)}
    print(",".join(row.values()))
