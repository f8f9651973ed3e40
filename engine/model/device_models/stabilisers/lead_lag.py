"""The textbook stabiliser: a gain, a washout and equal lead-lag stages on the rotor speed."""

from engine.model.device_models.blocks import clamp, lead_lag, washout
from engine.model.device_models.declaration import Model, Phase, Record, lag_time, number, optional, positive
from engine.model.device_models.stabilisers import common

MOST_STAGES = 4


def initialise(p: Record, x: Record, s: Record) -> None:
    p.td1, p.td2, p.td3, p.td4 = (p.td_s if stage < p.stages else 0.0 for stage in range(MOST_STAGES))


def stabilise(p: Record, x: Record, dx: Record, s: Record) -> None:
    signal, dx.washout = washout(p.k_pu * s.speed, x.washout, p.tw_s, p.tw_s)
    signal, dx.stage1 = lead_lag(signal, x.stage1, p.tn_s, p.td1)
    signal, dx.stage2 = lead_lag(signal, x.stage2, p.tn_s, p.td2)
    signal, dx.stage3 = lead_lag(signal, x.stage3, p.tn_s, p.td3)
    signal, dx.stage4 = lead_lag(signal, x.stage4, p.tn_s, p.td4)
    s.vs = clamp(signal, p.out_min_pu, p.out_max_pu)


def faults(p: Record) -> list[tuple[str, str]]:
    if p.stages in range(1, MOST_STAGES + 1):
        return []
    return [("stages", f"must be a whole number from 1 to {MOST_STAGES}, found {p.stages:g}")]


MODEL = Model(
    name="lead_lag",
    kind="stabiliser",
    summary="Speed stabiliser with a washout and up to four equal lead-lag stages",
    parameters=(
        number("k_pu", "gain"),
        positive("tw_s", "washout time"),
        optional("tn_s", "lead of each stage"),
        lag_time("td_s", "lag of each stage"),
        number("stages", "number of stages", 1.0),
        *common.OUTPUT_LIMITS,
    ),
    constants=("td1", "td2", "td3", "td4"),
    states=("washout", "stage1", "stage2", "stage3", "stage4"),
    initialise=initialise,
    equations={Phase.STABILISER: stabilise},
    faults=faults,
)
