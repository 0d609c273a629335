"""The solution u(t) = e^(Lt) u(0) for a very large real L, by Taylor steps.

It needs three vectors, where Krylov steps need dozens, and no orthogonalisation. That makes it the
faster of the two where a product with L is cheap and a moderate accuracy is enough.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial
from scipy.linalg.blas import daxpy

from noisecli.numerics.krylov import Operator
from noisecli.quantum.dynamics.squaring import Course

_ORDER = 8
_MAX_STEPS = 2_000_000
_RUNAWAY = 1e8
"""A vector that has grown by this factor belongs to an unstable equation."""


def taylor_steps(
    apply: Callable[[np.ndarray, float], np.ndarray],
    observe: Operator,
    start: np.ndarray,
    times: np.ndarray,
    tolerance: float,
    progress: Callable[[float], None],
) -> Course:
    """Return what is observed of u at (T,) ascending times, and its first integral.

    `apply(u, scale)` is scale · Lu. A step is as long as keeps its last term below the tolerance,
    which also keeps it stable. The course is NaN from where u runs away. Its second integral is 0.
    """
    course = Course(*np.zeros((3, len(times), len(observe(start)))))
    course.value[:] = observe(start)
    done = int(np.searchsorted(times, 0, "right"))
    now, state, integral = 0.0, start, np.zeros(course.value.shape[1])
    size = np.linalg.norm(start)
    length = min(times[-1], size / (np.linalg.norm(apply(start, 1.0)) or 1e-300))
    for _ in range(_MAX_STEPS):
        if done == len(times):
            return course
        term, moved, observed_terms = state, state.copy(), [observe(state)]
        for order in range(1, _ORDER + 1):
            term = apply(term, length / order)
            daxpy(term, moved)  # moved += term
            observed_terms.append(observe(term).copy())
        excess = np.linalg.norm(term) / (tolerance * size)
        if excess <= 1:
            # The terms are the coefficients of a polynomial in the share of the step.
            integrated_terms = length * polynomial.polyint(observed_terms)
            due = slice(done, int(np.searchsorted(times, now + length, "right")))
            shares = (times[due] - now) / length
            course.value[due] = polynomial.polyval(shares, observed_terms).T
            course.integral[due] = integral + polynomial.polyval(shares, integrated_terms).T
            now, state, done = now + length, moved, due.stop
            integral = integral + integrated_terms.sum(axis=0)
            progress(min(now / times[-1], 1))
        if not np.linalg.norm(state) < _RUNAWAY * size:
            course.value[done:] = course.integral[done:] = np.nan
            return course
        length = min(times[-1], length * np.clip(0.85 * (excess + 1e-30) ** (-1 / _ORDER), 0.1, 2))
    raise ArithmeticError(
        f"this needs over {_MAX_STEPS:,} time steps; check the units of the times"
    )
