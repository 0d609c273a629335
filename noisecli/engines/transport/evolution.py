"""What is observed of u(t) = e^(Lt) u(0), with its first and second integral over time.

Small systems use the exponential itself, whose cost grows with the logarithm of the stiffness.
Large ones use Krylov steps: in L if it is mild, and in the inverse of 1 − hL if it is stiff.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from noisecli.numerics.krylov import Operator, orthogonalise

BASIS = 50
TOLERANCE = 1e-10
_CHECK = 5
_MOST_TARGETS = 200


def by_squaring(generator: np.ndarray, starts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """e^(Lt) times each column of `starts`, each with its own t, made of shared powers of two.

    They are kept as e^(Lh) − 1, so that slow rates survive beside fast ones.
    """
    tick = 2.0 ** -math.ceil(math.log2(64 * np.abs(generator).sum(axis=0).max() or 1))
    ticks, rest = np.divmod(times, tick)
    term = states = starts
    for order in range(1, 9):
        term = generator @ term * (rest / order)
        states = states + term
    if ticks.any():
        increment = step = generator * tick
        for order in range(8, 1, -1):
            increment = step + step @ increment / order
        while True:
            ticks, odd = np.divmod(ticks, 2)
            states[:, odd > 0] += increment @ states[:, odd > 0]
            if not ticks.any():
                break
            increment = 2 * increment + increment @ increment
    return states


def with_integrals(generator: np.ndarray, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(3, T, n): u and its two integrals. These solve the same equation, fed by u(0) or t·u(0)."""
    n, unit, size = len(start), times.max() or 1.0, np.abs(start).sum() or 1.0
    whole, starts = np.zeros((n + 2, n + 2)), np.zeros((n + 2, 3))
    whole[:n, :n], whole[:n, n], whole[n, n + 1] = generator * unit, start / size, 1
    starts[:n, 0], starts[n:, 1:] = start / size, np.eye(2)
    states = by_squaring(whole, starts.repeat(len(times), axis=1), np.tile(times / unit, 3))
    return states[:n].T.reshape(3, len(times), n) * (size * unit ** np.arange(3))[:, None, None]


@dataclass
class KrylovSteps:
    apply: Operator
    observe: Operator
    inverse: Callable[[float], Operator] | None = None
    """For a stiff L: makes the inverse of shift − L."""

    def run(
        self, start: np.ndarray, times: np.ndarray, progress: Callable[[float], None]
    ) -> np.ndarray:
        """What is observed of `with_integrals`, for ascending times."""
        inverse = self.inverse and lru_cache(maxsize=2)(self.inverse)
        basis = np.empty((BASIS + 1, len(start)))
        now, state, done = 0.0, start, int(np.searchsorted(times, 0, "right"))
        result = np.zeros((3, len(times), len(self.observe(start))))
        result[0, :done] = self.observe(start)
        first, second = np.zeros((2, result.shape[2]))
        speed = float(np.linalg.norm(self.apply(start)) / (np.linalg.norm(start) or 1))
        step = (
            BASIS / max(speed, BASIS / (times[-1] or 1))
            if inverse is None
            else times[min(done, len(times) - 1)]
        )
        used = 0
        while done < len(times):
            ahead = times[done : done + _MOST_TARGETS] - now
            outputs = max(int(np.searchsorted(ahead, step * (1 + 1e-9), "right")), 0)
            spans = ahead[:outputs] if outputs else np.array([step])
            size = np.linalg.norm(state)
            basis[0] = state / size if size else 1 / math.sqrt(len(state))
            pace = 4.0 ** round(math.log(spans[-1] / 12, 4))
            solve = inverse and inverse(1 / pace)
            reached, paths, used = self._step(basis, spans, solve, pace, used * (solve is None))
            if not len(reached):
                step = spans[0] / (50 if solve is None else 4)
                if step < 1e-13 * now or step < 1e-25 * times[-1]:
                    raise ArithmeticError(f"the time step collapsed at t = {now:g}")
                continue
            values = size * paths @ self.observe(basis[:used])
            values[2] += second + reached[:, None] * first
            values[1] += first
            if outputs and reached[0] == spans[0]:
                result[:, done : done + len(reached)] = values
                done += len(reached)
                now = times[done - 1]
            else:
                now += reached[-1]
            state, (first, second) = size * paths[0, -1] @ basis[:used], values[1:, -1]
            whole = reached[-1] == spans[-1]
            step = (
                max(step, 4 * reached[-1])
                if whole and used < 0.7 * BASIS
                else reached[-1] * (1 if inverse else 2)
            )
            progress(now / times[-1])
        return result

    def _step(
        self,
        basis: np.ndarray,
        spans: np.ndarray,
        solve: Operator | None,
        pace: float,
        expected: int,
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """The spans that were reached, the (3, spans, m) paths there, and the basis size m."""
        hessenberg = np.zeros((BASIS + 1, BASIS))

        def paths(m: int, at: np.ndarray) -> np.ndarray:
            small = hessenberg[:m, :m]
            if solve is not None:
                small = (np.eye(m) - np.linalg.pinv(small, rcond=1e-300)) / pace
            with np.errstate(all="ignore"):
                return with_integrals(small, np.eye(m)[0], at)

        def good(m: int, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            fine, rough = paths(m, at), np.pad(paths(m - _CHECK, at), ((0, 0), (0, 0), (0, _CHECK)))
            with np.errstate(all="ignore"):
                errors, sizes = np.linalg.norm(fine - rough, axis=2), np.linalg.norm(fine, axis=2)
                # The state is judged against its mean size, since it may decay to nothing.
                mean = sizes[1] / at
                passed = (errors[0] <= TOLERANCE * mean) & (errors[1] <= TOLERANCE * sizes[1])
            return fine, passed & (mean < 1e3) & (mean > 0)

        for m in range(1, BASIS + 1):
            new = self.apply(basis[m - 1]) if solve is None else solve(basis[m - 1]) / pace
            hessenberg[:m, m - 1], rest = orthogonalise(basis[:m], new)
            if rest <= 1e-15 * np.abs(hessenberg[:m, m - 1]).max():  # The space is invariant.
                return spans, paths(m, spans), m
            hessenberg[m, m - 1], basis[m] = rest, new / rest
            if m % _CHECK == 0 and m > max(_CHECK, expected - 3 * _CHECK):
                fine, passed = good(m, spans)
                if passed.all():
                    return spans, fine, m
        if passed[0]:
            return spans[: passed.argmin()], fine[:, : passed.argmin()], m
        shorter = spans[0] * 0.7 ** np.arange(1, 12 if solve is None else 5)
        fine, passed = good(m, shorter)
        best = np.flatnonzero(passed)[:1]
        return shorter[best], fine[:, best], m
