"""The AC optimal power flow: the least shedding, or the least movement of the controls, that meets every limit.

What may move is said by the grid itself. Units move between `p_min` and `p_max` and within their reactive limits,
voltages within their bands, and taps between `tap_min` and `tap_max`; to hold something still, narrow its range.
DC links move likewise where their records are given, which `build_links` makes.
"""

from engine.network.ac.optimal_flow.links import build_links, with_links
from engine.network.ac.optimal_flow.solution import OptimalFlow
from engine.network.ac.optimal_flow.solver import OptimalFlowSolver, least_movement, least_shedding, solved_start

__all__ = [
    "OptimalFlow",
    "OptimalFlowSolver",
    "build_links",
    "least_movement",
    "least_shedding",
    "solved_start",
    "with_links",
]
