"""The cost of an output z, given that it was seen in the interval from `low` to `high`.

Every function here takes the two margins of z, in units of the sensor's scale:

    a = (z − low) / scale,    b = (high − z) / scale.

Both are positive inside the interval, and a margin is infinite where the interval has no end.
Slopes and curvatures are derivatives with respect to z / scale. Below, φ and Φ are the standard
normal density and distribution function.
"""

import math

import numpy as np

from noisecli.numerics.compiled import in_place, inlined, kernel

HINGE = 0
"""The penalty ½ min(a, b, 0)², which is half the squared distance from the interval."""
PROBIT = 1
"""The penalty −ln(Φ(a) − Φ(−b)), which is −ln P(reading) for Gaussian noise."""
LOGISTIC = 2
"""The same with the logistic distribution function 1 / (1 + exp(−s)) in place of Φ."""

_ROOT_HALF = math.sqrt(0.5)
_DENSITY_AT_0 = 1 / math.sqrt(2 * math.pi)
_CERTAIN_PROBIT = 12.0
_CERTAIN_LOGISTIC = 74.0
"""The margins beyond which a reading costs under 1e-32, and so no longer pulls at anything."""
_SHORT_MOVE = 1e-6
"""Over a move this short, a smooth penalty's slope is linear to about 1e-12."""
_CONTINUED_FRACTION_BELOW = -5.0
"""Below this s, the sum φ(s) / Φ(s) + s cancels too many digits to be computed directly."""
_FAR_EDGE_UNSEEN = 45.0
"""An edge whose density is exp(−45) of the other edge's changes no digit of the result."""
_PARABOLA_BELOW = -100.0
"""At a margin this far outside, the probit penalty's curvature is 1 to four digits."""


@inlined
def derivatives(penalty: int, a: float, b: float) -> tuple[float, float]:
    """Return the slope and the curvature of a penalty."""
    slope, curvature = 0.0, 0.0
    if penalty == HINGE:
        if a <= 0:
            slope, curvature = a, 1.0
        elif b <= 0:
            slope, curvature = -b, 1.0
    elif penalty == LOGISTIC:
        slope, curvature = _logistic_derivatives(a, b)
    elif min(a, b) < _CERTAIN_PROBIT:
        # The penalty is symmetric, so it is worked out with the nearer edge as the lower one.
        slope, curvature = _probit_derivatives(min(a, b), max(a, b))
        slope = slope if a <= b else -slope
    return slope, curvature


@inlined
def leaves_parabola(penalty: int, a: float, b: float, move: float) -> bool:
    """Say whether a penalty departs from its parabola at (a, b) as z / scale grows by `move`."""
    if penalty == HINGE:
        # A hinge changes only at an edge. If its interval is a point, it is one parabola.
        return a != -b and ((a <= 0) != (a + move <= 0) or (b <= 0) != (b - move <= 0))
    least_margin = min(min(a, b), min(a + move, b - move))
    certain = _CERTAIN_PROBIT if penalty == PROBIT else _CERTAIN_LOGISTIC
    return abs(move) > _SHORT_MOVE and least_margin < certain


@in_place
def chance_of_crossing(penalty: int, margin: float) -> float:
    """Return the probability that the noise carries z over an edge that is `margin` away."""
    if penalty == LOGISTIC:
        return 1 / (1 + math.exp(margin))
    if margin > _CERTAIN_PROBIT:
        return 0.0
    return math.erfc(margin * _ROOT_HALF) / 2


@in_place
def cost(penalty: int, a: float, b: float) -> float:
    """Return the value of a penalty, with all its digits however far z is from the interval."""
    near, far = min(a, b), max(a, b)
    if near == math.inf:
        return 0.0
    if penalty == HINGE:
        return min(near, 0.0) ** 2 / 2
    if penalty == LOGISTIC:
        width = near + far
        return _softplus(-near) + _softplus(-far) - math.log(-math.expm1(-width))
    if near > 0:
        chance_outside = (math.erfc(near * _ROOT_HALF) + math.erfc(far * _ROOT_HALF)) / 2
        return -math.log1p(-chance_outside)
    # Φ(near) may underflow, so its logarithm is taken as that of φ(near) / mills.
    mills, _ = _inverse_mills_ratio(near)
    one_edge_cost = near * near / 2 + math.log(mills / _DENSITY_AT_0)
    return one_edge_cost - math.log1p(-_share_beyond_far_edge(near, far, mills))


@kernel
def costs(penalties: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the (rows, terms) costs for (terms,) penalties and (rows, terms) margins."""
    values = np.empty(a.shape)
    for row in range(len(a)):
        for term in range(len(penalties)):
            values[row, term] = cost(penalties[term], a[row, term], b[row, term])
    return values


@kernel
def all_derivatives(
    penalties: np.ndarray, a: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slopes and the curvatures of many terms. Every array has the shape (terms,)."""
    slopes, curvatures = np.empty(len(a)), np.empty(len(a))
    for term in range(len(a)):
        slopes[term], curvatures[term] = derivatives(penalties[term], a[term], b[term])
    return slopes, curvatures


@in_place
def _inverse_mills_ratio(s: float) -> tuple[float, float]:
    """Return m = φ(s) / Φ(s), and m + s.

    Far below 0, both come from the continued fraction m + s = 1 / (−s + 2 / (−s + 3 / ...)).
    """
    if s > _CONTINUED_FRACTION_BELOW:
        mills = 2 * _DENSITY_AT_0 * math.exp(-s * s / 2) / math.erfc(-s * _ROOT_HALF)
        return mills, mills + s
    depth = int(6 - 140 / s)  # Full precision takes 34 levels at s = −5, and 6 far below.
    excess = 0.0
    for level in range(depth, 0, -1):
        excess = level / (excess - s)
    return excess - s, excess


@in_place
def _share_beyond_far_edge(near: float, far: float, near_mills: float) -> float:
    """Return Φ(−far) / Φ(near), given `near_mills` = φ(near) / Φ(near).

    Of the noise that brings z past the near edge, this share overshoots the far edge too.
    """
    if far == math.inf:
        return 0.0
    density_ratio = math.exp(-(far - near) * (near + far) / 2)
    far_mills, _ = _inverse_mills_ratio(-far)
    return density_ratio * near_mills / far_mills


@in_place
def _probit_derivatives(a: float, b: float) -> tuple[float, float]:
    """Return the slope and the curvature of −ln P, where P = Φ(a) − Φ(−b) and a ≤ b.

    They are slope = (φ(b) − φ(a)) / P and curvature = slope² + (a φ(a) + b φ(b)) / P.
    """
    mills, mills_plus_a = _inverse_mills_ratio(a)
    log_density_ratio = (b - a) * (a + b) / 2  # ln(φ(a) / φ(b))
    if log_density_ratio > _FAR_EDGE_UNSEEN:
        return -mills, mills * mills_plus_a
    density_over_chance = mills / (1 - _share_beyond_far_edge(a, b, mills))  # φ(a) / P
    slope = density_over_chance * math.expm1(-log_density_ratio)
    if not a > _PARABOLA_BELOW:
        return slope, 1.0
    curvature = slope**2 + density_over_chance * (a + b * math.exp(-log_density_ratio))
    # The true curvature lies between 0 and 1, but rounding in that sum can leave the range.
    return slope, min(max(curvature, 1e-300), 1.0)


@in_place
def _logistic_derivatives(a: float, b: float) -> tuple[float, float]:
    """Return the slope and the curvature of ln(1 + exp(−a)) + ln(1 + exp(−b))."""
    slope, curvature = 0.0, 0.0
    for margin, direction in ((a, -1.0), (b, 1.0)):
        decay = math.exp(-abs(margin))  # Unlike exp(−margin), this cannot overflow.
        slope += direction * (decay if margin > 0 else 1.0) / (1 + decay)
        curvature += decay / (1 + decay) ** 2
    # Far on the wrong side the cost is a straight line; the floor keeps slope / curvature finite.
    return slope, max(curvature, 1e-30 * abs(slope))


@in_place
def _softplus(s: float) -> float:
    """Return ln(1 + exp(s)) without overflow."""
    return max(s, 0.0) + math.log1p(math.exp(-abs(s)))
