"""A self-excited direct-current exciter with exponential saturation (Kundur, 1994; Amaral, 2021)."""

import math

from engine.model.device_models.blocks import lag, limited_lag
from engine.model.device_models.declaration import Model, Phase, Record, admit, optional
from engine.model.device_models.exciters import common


def initialise(p: Record, x: Record, s: Record) -> None:
    # The field rheostat is trimmed so that the regulator starts at zero.
    p.ke = -p.sat_a_pu * math.exp(p.sat_b_per_pu * s.efd)
    p.feedback_gain = p.kf_s / p.tf_s if p.tf_s else 0.0
    x.voltage, x.efd, x.feedback = s.vt, s.efd, s.efd
    s.v_ref = s.vt
    admit(p, s, 0.0, "vr_min_pu", "vr_max_pu")


def regulate(p: Record, x: Record, dx: Record, s: Record) -> None:
    voltage, dx.voltage = lag(s.vt, x.voltage, p.tr_s)
    _, dx.feedback = lag(x.efd, x.feedback, p.tf_s)
    error = s.v_ref + s.vs - voltage - p.feedback_gain * (x.efd - x.feedback)
    x.regulator, dx.regulator = limited_lag(p.ka_pu * error, x.regulator, p.ta_s, p.vr_min_pu, p.vr_max_pu)
    dx.efd = (x.regulator - (p.ke + p.sat_a_pu * math.exp(p.sat_b_per_pu * x.efd)) * x.efd) / p.te_s
    s.efd = x.efd


MODEL = Model(
    name="dc_self_excited",
    kind="exciter",
    summary="Self-excited direct-current exciter with exponential saturation",
    parameters=(
        *(common.KA, common.TA, common.TR, common.TE, *common.RATE_FEEDBACK),
        optional("sat_a_pu", "A of the saturation factor A exp(B Efd)"),
        optional("sat_b_per_pu", "B of that factor"),
        *common.REGULATOR_LIMITS,
    ),
    constants=("ke", "feedback_gain"),
    states=("voltage", "regulator", "efd", "feedback"),
    initialise=initialise,
    equations={Phase.EXCITER: regulate},
)
