"""IEEE type ST1 (1981): a controlled rectifier fed from the machine's terminals."""

from engine.model.device_models.blocks import clamp, lag, lead_lag
from engine.model.device_models.declaration import Model, Phase, Record, admit
from engine.model.device_models.exciters import common


def initialise(p: Record, x: Record, s: Record) -> None:
    x.voltage, x.regulator, x.feedback = s.vt, s.efd, s.efd
    x.lead_lag = s.efd / p.ka_pu
    s.v_ref = s.vt + x.lead_lag
    p.feedback_gain = p.kf_s / p.tf_s if p.tf_s else 0.0
    admit(p, s, x.lead_lag, "vi_min_pu", "vi_max_pu")
    admit(p, s, (s.efd + p.kc_pu * s.ifd) / s.vt, "vr_min_pu", "vr_max_pu")


def regulate(p: Record, x: Record, dx: Record, s: Record) -> None:
    voltage, dx.voltage = lag(s.vt, x.voltage, p.tr_s)
    error = s.v_ref + s.vs - voltage + p.feedback_gain * x.feedback
    if p.ta_s > 0.0:
        error -= p.feedback_gain * x.regulator
    else:  # the rate feedback closes an algebraic loop, which is linear and solved here
        direct = p.tc_s / p.tb_s if p.tb_s > 0.0 else 1.0
        loop = p.feedback_gain * p.ka_pu
        error = (error - loop * (1.0 - direct) * x.lead_lag) / (1.0 + loop * direct)
    error, dx.lead_lag = lead_lag(clamp(error, p.vi_min_pu, p.vi_max_pu), x.lead_lag, p.tc_s, p.tb_s)
    output, dx.regulator = lag(p.ka_pu * error, x.regulator, p.ta_s)
    _, dx.feedback = lag(output, x.feedback, p.tf_s)
    drop = p.kc_pu * s.ifd
    s.efd = clamp(output, s.vt * p.vr_min_pu - drop, s.vt * p.vr_max_pu - drop)


MODEL = Model(
    name="EXST1",
    kind="exciter",
    summary="IEEE type ST1 potential-source static exciter",
    parameters=(
        *(common.TR, *common.ERROR_LIMITS, common.TC, common.TB, common.KA, common.TA),
        *(*common.REGULATOR_LIMITS, common.KC, *common.RATE_FEEDBACK),
    ),
    dyr_count=12,
    constants=("feedback_gain",),
    states=("voltage", "lead_lag", "regulator", "feedback"),
    initialise=initialise,
    equations={Phase.EXCITER: regulate},
)
