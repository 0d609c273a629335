"""The solution u(t) = e^(Lt) u(0) for a large real L, with its integrals over time.

Each step projects L on a small Krylov space, and takes the exponential there. For a mild L that
is the space of u, Lu, L²u, and so on. For a stiff L it is built from the inverse of 1 − hL
("shift and invert"), whose space holds the slow modes, so that fast rates do not limit the step.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from noisecli.numerics.krylov import Operator, orthogonalise
from noisecli.quantum.dynamics.squaring import Course, with_integrals

BASIS = 50
"""The most vectors in one step's Krylov space."""
TOLERANCE = 1e-10
"""The relative error that one step may make."""
_CHECK_EVERY = 5
"""The error is estimated after each so many vectors, as the change that they made."""
_MAX_OUTPUTS_PER_STEP = 200
_STEPS_PER_POLE = 12
"""The h of 1 − hL is about this many times shorter than the step."""
_MAX_GROWTH = 1e3
"""A state that seems to grow by more has met a spurious mode of the projected L."""
_INVARIANT = 1e-15
"""A new vector that is this small beside its overlaps adds nothing to the space."""


@dataclass(frozen=True)
class _Step:
    """What one Krylov space achieved."""

    spans: np.ndarray
    """The ascending times, from the start of the step, that it reached accurately. Maybe none."""
    coefficients: Course
    """(spans, dimension) course of the normalised state, in the basis of the space."""

    @property
    def dimension(self) -> int:
        return self.coefficients.value.shape[1]


class _Projection:
    """An orthonormal basis of a Krylov space, grown by Arnoldi's method, and L within it."""

    def __init__(self, basis: np.ndarray, operator: Operator, pole_time: float | None) -> None:
        """`basis` is (BASIS + 1, n), with the normalised state in its first row.

        `operator` is L, or with `pole_time` h the inverse of 1 − hL.
        """
        self._basis, self._operator, self._pole_time = basis, operator, pole_time
        self._hessenberg = np.zeros((BASIS + 1, BASIS))
        self._dimension = 0

    def step(self, spans: np.ndarray, expected_dimension: int) -> _Step:
        """Grow the space until it reaches all the ascending `spans`, or else go as far as it can.

        Estimating the error is not free, so it waits until `expected_dimension` is near.
        """
        first_check = max(_CHECK_EVERY, expected_dimension - 3 * _CHECK_EVERY) + 1
        while self._dimension < BASIS:
            if not self._grow():
                return _Step(spans, self._coefficients(self._dimension, spans))
            if self._dimension % _CHECK_EVERY == 0 and self._dimension >= first_check:
                coefficients, accurate = self._checked_coefficients(spans)
                if accurate.all():
                    return _Step(spans, coefficients)
        if accurate[0]:
            until_first_failure = slice(accurate.argmin())
            return _Step(spans[until_first_failure], coefficients.at(until_first_failure))
        return self._longest_step_below(spans[0])

    def _longest_step_below(self, span: float) -> _Step:
        """Try ever shorter spans with the space as it is, and take the first that is accurate."""
        # A shift-and-invert space suits only the spans near the one that it was made for.
        attempts = 11 if self._pole_time is None else 4
        shorter = span * 0.7 ** np.arange(1, attempts + 1)
        coefficients, accurate = self._checked_coefficients(shorter)
        longest = np.flatnonzero(accurate)[:1]
        return _Step(shorter[longest], coefficients.at(longest))

    def _grow(self) -> bool:
        """Add one vector. Returns False if the operator keeps the space, which is then exact."""
        last = self._dimension
        self._dimension += 1
        image = self._operator(self._basis[last])
        overlaps, new_part = orthogonalise(self._basis[: last + 1], image)
        self._hessenberg[: last + 1, last] = overlaps
        if new_part <= _INVARIANT * np.abs(overlaps).max():
            return False
        self._hessenberg[last + 1, last] = new_part
        self._basis[last + 1] = image / new_part
        return True

    def _coefficients(self, dimension: int, spans: np.ndarray) -> Course:
        """The course of the first basis vector, under L projected on the first `dimension`."""
        generator = self._hessenberg[:dimension, :dimension]
        identity = np.eye(dimension)
        if self._pole_time is not None:  # What was projected is (1 − hL)⁻¹, so solve it for L.
            generator = (identity - np.linalg.pinv(generator, rcond=1e-300)) / self._pole_time
        with np.errstate(all="ignore"):
            return with_integrals(generator, identity[0], spans)

    def _checked_coefficients(self, spans: np.ndarray) -> tuple[Course, np.ndarray]:
        """The coefficients, and a mask of the spans at which a smaller space agrees with them."""
        fine = self._coefficients(self._dimension, spans)
        rough = self._coefficients(self._dimension - _CHECK_EVERY, spans)
        rough = rough.map(lambda array: np.pad(array, ((0, 0), (0, _CHECK_EVERY))))
        with np.errstate(all="ignore"):
            value_error = np.linalg.norm(fine.value - rough.value, axis=1)
            integral_error = np.linalg.norm(fine.integral - rough.integral, axis=1)
            integral_size = np.linalg.norm(fine.integral, axis=1)
            # The state is judged against its mean size, since it may decay to nothing.
            mean_size = integral_size / spans
            accurate = value_error <= TOLERANCE * mean_size
            accurate &= integral_error <= TOLERANCE * integral_size
        return fine, accurate & (mean_size > 0) & (mean_size < _MAX_GROWTH)


class KrylovSteps:
    """Follows du/dt = Lu in steps that choose their own length, and keeps what is observed of u."""

    def __init__(
        self,
        apply: Operator,
        observe: Operator,
        shifted_inverse: Callable[[float], Operator] | None = None,
    ) -> None:
        """`apply` multiplies an (n,) vector by L, and `observe` maps (..., n) to (..., observed).

        Both are linear. For a stiff L, `shifted_inverse(shift)` makes the inverse of shift − L.
        """
        self._apply, self._observe = apply, observe
        self._inverse = None if shifted_inverse is None else lru_cache(maxsize=2)(shifted_inverse)
        self._stiff = shifted_inverse is not None

    def run(
        self, start: np.ndarray, times: np.ndarray, progress: Callable[[float], None]
    ) -> Course:
        """The (T, observed) course from u(0) = `start`, at (T,) ascending times from 0 on.

        `progress` is told the fraction of the time that is done.
        """
        observed_at_start = self._observe(start)
        outputs = Course(*np.zeros((3, len(times), len(observed_at_start))))
        done = int(np.searchsorted(times, 0, "right"))
        outputs.value[:done] = observed_at_start
        if done == len(times):
            return outputs

        basis = np.empty((BASIS + 1, len(start)))
        now, state, dimension = 0.0, start, 0
        so_far = Course(*np.zeros((3, 1, len(observed_at_start))))
        length = times[done] if self._stiff else self._first_mild_length(start, times[-1])
        while done < len(times):
            # A step aims at the output times within its length, or else at its full length.
            ahead = times[done : done + _MAX_OUTPUTS_PER_STEP] - now
            due = ahead[ahead <= length * (1 + 1e-9)]
            spans = due if len(due) else np.array([length])
            norm = np.linalg.norm(state)
            basis[0] = state / norm if norm else 1 / math.sqrt(len(state))
            step = self._step(basis, spans, dimension)
            dimension = step.dimension
            if not len(step.spans):
                length = self._length_after_failure(spans[0], now, times[-1])
                continue

            course = self._continued(so_far, step, norm, basis)
            if len(due) and step.spans[0] == due[0]:
                _write(course, outputs, first=done)
                done += len(step.spans)
                now = times[done - 1]
            else:
                now += step.spans[-1]
            state = norm * step.coefficients.value[-1] @ basis[:dimension]
            so_far = course.at(slice(-1, None))
            length = self._length_after_success(length, step, aim=spans[-1])
            progress(now / times[-1])
        return outputs

    def _step(self, basis: np.ndarray, spans: np.ndarray, last_dimension: int) -> _Step:
        """One step from the normalised state in the first row of `basis`, which it fills."""
        if self._inverse is None:
            return _Projection(basis, self._apply, None).step(spans, last_dimension)
        # An inverse is dear to make, so h is rounded to a power of 4 and serves many steps.
        pole_time = 4.0 ** round(math.log(spans[-1] / _STEPS_PER_POLE, 4))
        inverse = self._inverse(1 / pole_time)
        projection = _Projection(basis, lambda vector: inverse(vector) / pole_time, pole_time)
        return projection.step(spans, expected_dimension=0)

    def _continued(
        self, so_far: Course, step: _Step, norm: np.floating, basis: np.ndarray
    ) -> Course:
        """What is observed at the step's spans, with the integrals `so_far` carried on."""
        observed_basis = self._observe(basis[: step.dimension])
        in_step = step.coefficients.map(lambda array: norm * array @ observed_basis)
        carried = so_far.second_integral + step.spans[:, None] * so_far.integral
        return Course(
            in_step.value, in_step.integral + so_far.integral, in_step.second_integral + carried
        )

    def _first_mild_length(self, start: np.ndarray, duration: float) -> float:
        """One of the starting state's own time scales for each vector, and at most the duration."""
        rate = float(np.linalg.norm(self._apply(start)) / (np.linalg.norm(start) or 1))
        return BASIS / max(rate, BASIS / duration)

    def _length_after_failure(self, failed_span: float, now: float, duration: float) -> float:
        """A length just below the shortest that `_longest_step_below` has tried in vain."""
        length = failed_span / (4 if self._stiff else 50)
        if length < 1e-13 * now or length < 1e-25 * duration:
            raise ArithmeticError(f"the time step collapsed at t = {now:g}")
        return length

    def _length_after_success(self, length: float, step: _Step, aim: float) -> float:
        """The next step's length: much longer if this one reached its aim with vectors to spare."""
        reached = step.spans[-1]
        if reached == aim and step.dimension < 0.7 * BASIS:
            return max(length, 4 * reached)
        # A mild step that aims too far still goes as far as it can, so ambition costs nothing.
        return reached if self._stiff else 2 * reached


def _write(part: Course, whole: Course, first: int) -> None:
    """Copy a course over a few times into a longer one, from its time number `first` on."""
    times = slice(first, first + len(part.value))
    whole.value[times] = part.value
    whole.integral[times] = part.integral
    whole.second_integral[times] = part.second_integral
