"""The simplified excitation system: a lead-lag and a limited lag."""

from engine.model.device_models.blocks import lead_lag, limited_lag
from engine.model.device_models.declaration import Model, Phase, Record, admit, lag_time, number
from engine.model.device_models.exciters import common


def initialise(p: Record, x: Record, s: Record) -> None:
    admit(p, s, s.efd, "efd_min_pu", "efd_max_pu")
    x.efd = s.efd
    x.lead_lag = s.efd / p.ka_pu
    s.v_ref = s.vt + x.lead_lag


def regulate(p: Record, x: Record, dx: Record, s: Record) -> None:
    error, dx.lead_lag = lead_lag(s.v_ref + s.vs - s.vt, x.lead_lag, p.lead_ratio * p.tb_s, p.tb_s)
    x.efd, dx.efd = limited_lag(p.ka_pu * error, x.efd, p.te_s, p.efd_min_pu, p.efd_max_pu)
    s.efd = x.efd


MODEL = Model(
    name="SEXS",
    kind="exciter",
    summary="Simplified excitation system",
    parameters=(
        number("lead_ratio", "lead over lag, TA/TB", 1.0),
        common.TB,
        common.KA,
        lag_time("te_s", "exciter lag"),
        *common.FIELD_LIMITS,
    ),
    dyr_count=6,
    states=("lead_lag", "efd"),
    initialise=initialise,
    equations={Phase.EXCITER: regulate},
)
