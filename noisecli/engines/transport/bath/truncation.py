"""Choosing how deep the hierarchy goes, and how many exponentials describe each bath."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from noisecli.engines.transport.bath.drude import DrudeBath
from noisecli.engines.transport.bath.hierarchy import MAX_COST, count_matrices, quantum_costs

FIRST_DEPTH = MAX_COST
"""The least depth at which every exponential has a quantum."""
MAX_DEPTH, MAX_TERMS = 60, 12
_BYTES_PER_ENTRY = 8 * 60
"""An iterative solve keeps some dozens of vectors."""

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Truncation:
    depth: int
    terms: int
    """The Padé terms, which come on top of the bath's own exponential."""

    def matrices(self, sites: int, bath: DrudeBath) -> float:
        return count_matrices(sites, quantum_costs(bath.exponentials(self.terms)), self.depth)

    def memory(self, sites: int, bath: DrudeBath) -> float:
        """Roughly, in bytes."""
        return self.matrices(sites, bath) * sites**2 * _BYTES_PER_ENTRY


@dataclass(frozen=True)
class Converged(Generic[Answer]):
    """An answer, with the hierarchy that gave it."""

    answer: Answer
    truncation: Truncation
    error: float
    """What deeper levels are expected to change, plus how much one more term does."""
    too_large: Truncation | None = None
    """The hierarchy that was needed next, if it was too large."""


class _TooLarge(Exception):
    """Its argument is the truncation that was asked for."""


class TruncationSearch(Generic[Answer]):
    """Deepens the hierarchy or adds a term, whichever errs more, until the tolerance is met."""

    def __init__(
        self,
        solve: Callable[[Truncation], Answer],
        distance: Callable[[Answer, Answer], float],
        fits: Callable[[Truncation], bool],
        tolerance: float,
    ) -> None:
        self._solve, self._distance, self._fits = solve, distance, fits
        self._tolerance = tolerance
        self._answers: dict[Truncation, Answer] = {}

    def _answer(self, truncation: Truncation) -> Answer:
        if truncation not in self._answers:
            too_long = truncation.depth > MAX_DEPTH or truncation.terms > MAX_TERMS
            if too_long or not self._fits(truncation):
                raise _TooLarge(truncation)
            self._answers[truncation] = self._solve(truncation)
        return self._answers[truncation]

    def _change(self, first: Truncation, second: Truncation) -> float:
        change = self._distance(self._answer(first), self._answer(second))
        return math.inf if np.isnan(change) else change

    def _depth_error(self, at: Truncation) -> float:
        """Estimate what all deeper levels would add, from how fast the changes fall."""
        above, further_above = (replace(at, depth=max(at.depth - levels, 0)) for levels in (1, 2))
        last = self._change(at, above)
        if further_above.depth == 0 or last > 5 * self._tolerance:
            return last
        before = self._change(above, further_above)
        last = max(last, before / 5)  # One change may be small by chance.
        ratio = np.clip(last / before, 1 / 4, 1 / 2) if 0 < before < math.inf else 1 / 2
        return last * ratio / (1 - ratio)

    def _terms_error(self, at: Truncation) -> float:
        """Return the change by one more term. A shallower hierarchy shows it too, for less."""
        shallower = replace(at, depth=max(at.depth - 1, FIRST_DEPTH))
        return self._change(shallower, replace(shallower, terms=at.terms + 1))

    def run(self, depth: int | None, terms: int | None) -> Converged[Answer]:
        """Search. A `depth` or a number of `terms` that is given stays as it is."""
        current = Truncation(depth or FIRST_DEPTH, terms or 0)
        best: Converged[Answer] | None = None
        try:
            while True:
                depth_error = self._depth_error(current)
                if best is None:
                    best = Converged(self._answer(current), current, math.inf)
                terms_error = self._terms_error(current)
                best = Converged(self._answer(current), current, depth_error + terms_error)
                # Only what the search is free to change counts.
                by_depth = depth_error if depth is None else 0.0
                by_terms = terms_error if terms is None else 0.0
                if by_depth + by_terms <= self._tolerance:
                    return best
                if depth is None and not by_terms > by_depth:
                    current = replace(current, depth=current.depth + 1)
                else:
                    current = replace(current, terms=current.terms + 1)
        except _TooLarge as stop:
            if best is None:
                raise MemoryError from None
            return replace(best, too_large=stop.args[0])
