"""A gain between two lags. With only the first it is a thyristor exciter, with only the second a first-order one."""

from engine.model.device_models.blocks import lag, limited_lag
from engine.model.device_models.declaration import Model, Phase, Record, admit
from engine.model.device_models.exciters import common


def initialise(p: Record, x: Record, s: Record) -> None:
    admit(p, s, s.efd, "efd_min_pu", "efd_max_pu")
    x.voltage, x.efd = s.vt, s.efd
    s.v_ref = s.vt + s.efd / p.ka_pu


def regulate(p: Record, x: Record, dx: Record, s: Record) -> None:
    voltage, dx.voltage = lag(s.vt, x.voltage, p.tr_s)
    x.efd, dx.efd = limited_lag(p.ka_pu * (s.v_ref + s.vs - voltage), x.efd, p.ta_s, p.efd_min_pu, p.efd_max_pu)
    s.efd = x.efd


MODEL = Model(
    name="static",
    aliases=("first_order",),
    kind="exciter",
    summary="Static or first-order exciter: a gain with a transducer lag, a regulator lag, or both",
    parameters=(common.KA, common.TR, common.TA, *common.FIELD_LIMITS),
    states=("voltage", "efd"),
    initialise=initialise,
    equations={Phase.EXCITER: regulate},
)
