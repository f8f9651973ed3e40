"""Typical failure data of yard equipment (Violin, 2014, table 3.6)."""

from typing import Any

from engine.model.switchyards import YardComponent


def _component(name: str, faults_per_yr: float, switching_h: float, repair_h: float, **more: Any) -> YardComponent:
    return YardComponent(
        component=name,
        active_failure_rate_per_yr=faults_per_yr,
        switching_time_h=switching_h,
        repair_time_h=repair_h,
        **more,
    )


_EVERY_FIVE_YEARS = {"maintenance_rate_per_yr": 0.2, "maintenance_time_h": 8.0}

TYPICAL_COMPONENTS = {
    row.component: row
    for row in (
        _component(
            "breaker", 0.0516, 1, 15.04, passive_failure_rate_per_yr=0.0106, stuck_probability=5e-4, **_EVERY_FIVE_YEARS
        ),
        _component("disconnector", 0.0059, 2, 24.96),
        _component("busbar", 0.0054, 2, 19.99, maintenance_rate_per_yr=0.2, maintenance_time_h=4.0),
        _component("line", 0.3061, 0.5, 10.91, per_length_km=100.0),
        _component("transformer", 0.0584, 0.5, 39.75, **_EVERY_FIVE_YEARS),
        _component("step-up", 0.0584, 0.5, 39.75),
        _component("capacitor", 0.4015, 0.5, 52.3),
        _component("reactor", 0.0312, 0.5, 39.32),
        _component("hydro", 0.9346, 0.5, 35.53, passive_failure_rate_per_yr=0.9346),
        _component("thermal", 3.3803, 0.5, 20.19, passive_failure_rate_per_yr=3.3803),
    )
}
