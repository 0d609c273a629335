"""The Zeno limits of the survival, and its comparison with evenly spaced measurements."""

import math

import numpy as np

from noisecli.engines.zeno.return_probability import Decay
from noisecli.probability.distributions import Distribution

STRONG = 0.1
"""Below this m ΔH² ⟨τ²⟩, the strong limit is right to half a percent."""
WEAK = 0.01


def limits(
    decay: Decay, interval: Distribution, count: int, log_typical: float, log_quenched: float
) -> dict[str, float]:
    mean, second, fourth = (interval.moment(order) for order in (1, 2, 4))
    rate = count * decay.spread**2
    loss = rate * second if rate else 0.0
    # The thesis bounds this remainder by m C ⟨τ³⟩; here it is known.
    remainder = abs(log_typical + loss) if math.isfinite(loss) else math.inf
    scatter = max(fourth - second**2, 0) if math.isfinite(fourth) else math.inf
    values = {
        "discrepancy": max(-math.expm1(log_typical - log_quenched), 0)
        if log_quenched > -math.inf
        else 0.0,
        "discrepancy_fourth_order": rate**2 * scatter / 2 if rate else 0.0,
        "p_strong": 1 - loss,
        "p_weak": math.exp(-loss),
        "strong_limit_holds": loss < STRONG,
        "weak_limit_holds": remainder < WEAK,
    }
    if math.isnan(log_quenched):
        del values["discrepancy"]
    if math.isfinite(mean):
        even = count * decay.log_q(np.array([mean]), zeros=True)[0]
        values |= {"p_even": math.exp(even), "log_p_even": even}
    return values
