"""Direct-current commutator exciters: IEEE types DC1 and DC2, which differ only in what feeds the regulator."""

from functools import partial

from engine.model.device_models.blocks import fit_saturation, lag, lead_lag, limited_lag, quadratic_saturation
from engine.model.device_models.declaration import Model, Phase, Record, admit, number, optional
from engine.model.device_models.exciters import common


def initialise(p: Record, x: Record, s: Record, terminal_fed: bool) -> None:
    p.terminal_fed = float(terminal_fed)
    p.feedback_gain = p.kf_s / p.tf_s if p.tf_s else 0.0
    p.sat_knee, p.sat_gain = fit_saturation(p.e1_pu, p.se1_pu, p.e2_pu, p.se2_pu)
    saturation = quadratic_saturation(s.efd, p.sat_knee, p.sat_gain)
    x.voltage, x.efd, x.feedback = s.vt, s.efd, s.efd
    x.regulator = p.ke_pu * s.efd + saturation
    x.lead_lag = x.regulator / p.ka_pu
    s.v_ref = s.vt + x.lead_lag
    if p.vr_max_pu == 0.0:
        p.vr_max_pu = 999.0
    admit(p, s, x.regulator / (s.vt if terminal_fed else 1.0), "vr_min_pu", "vr_max_pu")


def regulate(p: Record, x: Record, dx: Record, s: Record) -> None:
    voltage, dx.voltage = lag(s.vt, x.voltage, p.tr_s)
    _, dx.feedback = lag(x.efd, x.feedback, p.tf_s)
    error = s.v_ref + s.vs - voltage - p.feedback_gain * (x.efd - x.feedback)
    error, dx.lead_lag = lead_lag(error, x.lead_lag, p.tc_s, p.tb_s)
    supply = s.vt if p.terminal_fed > 0.0 else 1.0
    x.regulator, dx.regulator = limited_lag(
        p.ka_pu * error, x.regulator, p.ta_s, supply * p.vr_min_pu, supply * p.vr_max_pu
    )
    dx.efd = (x.regulator - p.ke_pu * x.efd - quadratic_saturation(x.efd, p.sat_knee, p.sat_gain)) / p.te_s
    s.efd = x.efd


def _model(name: str, summary: str, terminal_fed: bool) -> Model:
    return Model(
        name=name,
        kind="exciter",
        summary=summary,
        parameters=(
            *(common.TR, common.KA, common.TA, common.TB, common.TC, *common.REGULATOR_LIMITS),
            number("ke_pu", "exciter field constant"),
            *(common.TE, *common.RATE_FEEDBACK),
            number("switch", "not used; a dyr record has it", 0.0),
            optional("e1_pu", "field voltage of the first saturation point"),
            optional("se1_pu", "saturation factor there"),
            optional("e2_pu", "field voltage of the second saturation point"),
            optional("se2_pu", "saturation factor there"),
        ),
        dyr_count=16,
        constants=("terminal_fed", "feedback_gain", "sat_knee", "sat_gain"),
        states=("voltage", "lead_lag", "regulator", "efd", "feedback"),
        initialise=partial(initialise, terminal_fed=terminal_fed),
        equations={Phase.EXCITER: regulate},
    )


ESDC1A = _model("ESDC1A", "IEEE type DC1A exciter", terminal_fed=False)
IEEEX1 = _model("IEEEX1", "IEEE type DC1 exciter of 1979", terminal_fed=False)
ESDC2A = _model("ESDC2A", "IEEE type DC2A exciter: the regulator's limits scale with the voltage", terminal_fed=True)
EXDC2 = _model("EXDC2", "IEEE type DC2 exciter of 1981: the limits scale with the voltage", terminal_fed=True)
