"""The cost of an output z, given that it was seen in an interval.

Each is a function of a = (z − low) / scale and b = (high − z) / scale, either of which may be
infinite. Slopes and curvatures are with respect to z / scale.
"""

import math

import numpy as np

from noisecli.numerics.compiled import inlined, inner, kernel

HINGE = 0
"""Half the squared distance from the interval."""
PROBIT = 1
"""−ln P for Gaussian noise."""
LOGISTIC = 2
"""−ln P for logistic noise."""

_ROOT_HALF = math.sqrt(0.5)
_DENSITY_AT_0 = 1 / math.sqrt(2 * math.pi)
_CERTAIN = 12.0
"""Gaussian standard deviations past which a reading that agrees costs under 1e-32."""


@inlined
def derivatives(kind: int, a: float, b: float) -> tuple[float, float]:
    """The slope and the curvature."""
    slope, curvature = 0.0, 0.0
    if kind == HINGE:
        if a <= 0:
            slope, curvature = a, 1.0
        elif b <= 0:
            slope, curvature = -b, 1.0
    elif kind == LOGISTIC:
        slope, curvature = _logistic(a, b)
    elif min(a, b) < _CERTAIN:
        slope, curvature = _probit(min(a, b), max(a, b))
        slope = slope if a <= b else -slope
    return slope, curvature


@inlined
def bends(kind: int, a: float, b: float, move: float) -> bool:
    """Whether the quadratic model at (a, b) fails when z / scale changes by `move`."""
    before, after = min(a, b), min(a + move, b - move)
    if kind == HINGE:
        return a != -b and ((a <= 0) != (a + move <= 0) or (b <= 0) != (b - move <= 0))
    return abs(move) > 1e-6 and min(before, after) < (_CERTAIN if kind == PROBIT else 74.0)


@inner
def cost(kind: int, a: float, b: float) -> float:
    a, b = min(a, b), max(a, b)
    if a == math.inf:
        return 0.0
    if kind == HINGE:
        return min(a, 0.0) ** 2 / 2
    if kind == LOGISTIC:
        return _softplus(-a) + _softplus(-b) - math.log(-math.expm1(-(a + b)))
    if a > 0:
        return -math.log1p(-(math.erfc(a * _ROOT_HALF) + math.erfc(b * _ROOT_HALF)) / 2)
    mills, _ = _mills(a)
    return a * a / 2 + math.log(mills / _DENSITY_AT_0) - math.log1p(-_far_share(a, b, mills))


@kernel
def costs(kind: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cost for (m,) kinds and (k, m) arguments."""
    result = np.empty(a.shape)
    for k in range(len(a)):
        for i in range(len(kind)):
            result[k, i] = cost(kind[i], a[k, i], b[k, i])
    return result


@kernel
def all_derivatives(kind: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The (2, m) slopes and curvatures of m terms."""
    result = np.empty((2, len(a)))
    for i in range(len(a)):
        result[0, i], result[1, i] = derivatives(kind[i], a[i], b[i])
    return result


@inner
def _mills(s: float) -> tuple[float, float]:
    """m = φ(s) / Φ(s) and m + s. Far below 0 both come from a continued fraction."""
    if s > -5:
        mills = 2 * _DENSITY_AT_0 * math.exp(-s * s / 2) / math.erfc(-s * _ROOT_HALF)
        return mills, mills + s
    excess = 0.0
    for k in range(int(6 - 140 / s), 0, -1):
        excess = k / (excess - s)
    return excess - s, excess


@inner
def _far_share(a: float, b: float, mills: float) -> float:
    """Φ(−b) / Φ(a), the share of the near edge's probability that lies beyond the far edge."""
    if b == math.inf:
        return 0.0
    return math.exp(-(b - a) * (a + b) / 2) * mills / _mills(-b)[0]


@inner
def _probit(a: float, b: float) -> tuple[float, float]:
    """The derivatives of −ln(Φ(a) − Φ(−b)), for a ≤ b."""
    mills, excess = _mills(a)
    exponent = (b - a) * (a + b) / 2
    if exponent > 45:
        return -mills, mills * excess
    ratio = mills / (1 - _far_share(a, b, mills))
    slope = ratio * math.expm1(-exponent)
    curvature = slope**2 + ratio * (a + b * math.exp(-exponent))
    return slope, min(max(curvature, 1e-300), 1.0) if a > -100 else 1.0


@inner
def _logistic(a: float, b: float) -> tuple[float, float]:
    slope, curvature = 0.0, 0.0
    for s, sign in ((a, -1.0), (b, 1.0)):
        small = math.exp(-abs(s))
        slope += sign * (small if s > 0 else 1.0) / (1 + small)
        curvature += small / (1 + small) ** 2
    # Far on the wrong side the cost is a straight line; the floor keeps slope / curvature finite.
    return slope, max(curvature, 1e-30 * abs(slope))


@inner
def _softplus(s: float) -> float:
    return max(s, 0.0) + math.log1p(math.exp(-abs(s)))
