"""The Zeno limits of the survival, and its comparison with evenly spaced measurements."""

import math

import numpy as np

from noisecli.engines.zeno.return_probability import CoherentReturn, ReturnProbability
from noisecli.probability.distributions import Distribution

STRONG = 0.1
"""Below this m ΔH² ⟨τ²⟩, the strong limit is right to half a percent."""
WEAK = 0.01


def limits(
    decay: ReturnProbability,
    interval: Distribution,
    count: int,
    log_typical: float,
    log_quenched: float,
) -> dict[str, float]:
    """Compare the survival with what the leading terms of ln q = c₀ − γτ − κτ² would give.

    Without jumps γ is 0 and κ is ΔH². Only false alarms make c₀ differ from 0.
    """
    if isinstance(decay, CoherentReturn):  # These are exact, where 0 is meant.
        loss, decay_rate, curvature = 0.0, 0.0, count * decay.spread**2
    else:
        loss = -count * decay.log_q(np.zeros(1))[0]
        decay_rate, curvature = -count * decay.log_q_series(2)
    for coefficient, order in ((decay_rate, 1), (curvature, 2)):
        if coefficient:  # A moment may be infinite, and 0 · inf must count as 0.
            loss += coefficient * interval.moment(order)
    # The thesis bounds this remainder by m C ⟨τ³⟩; here it is known.
    remainder = abs(log_typical + loss) if math.isfinite(loss) else math.inf
    loss = loss if math.isfinite(loss) else math.inf
    values = {
        "p_strong": 1 - loss,
        "p_weak": np.exp(-loss),
        "strong_limit_holds": 0 <= loss < STRONG,
        "weak_limit_holds": remainder < WEAK,
    }
    if not math.isnan(log_quenched):
        all_lost = log_quenched == -math.inf
        values["discrepancy"] = 0.0 if all_lost else max(-math.expm1(log_typical - log_quenched), 0)
    if isinstance(decay, CoherentReturn):
        fourth = interval.moment(4)
        scatter = max(fourth - interval.moment(2) ** 2, 0) if math.isfinite(fourth) else math.inf
        values["discrepancy_fourth_order"] = curvature**2 * scatter / 2 if curvature else 0.0
    if math.isfinite(mean := interval.moment(1)):
        even = count * decay.log_q(np.array([mean]), zeros=True)[0]
        values |= {"p_even": math.exp(even), "log_p_even": even}
    return values
