"""The evolution under a driven equation between any two times, for many vectors at once.

For a small system, the propagators over 1, 2, 4, ... time steps are kept in a tree, so that a long
span costs only the logarithm of its number of steps.
"""

from functools import cached_property

import numpy as np

from noisecli.quantum.dynamics.dyson import DrivenEquation
from noisecli.quantum.dynamics.time_steps import choose_steps, require_few_enough

SMALL = 40
"""Up to this many entries, whole propagators are cheap enough to be worth making."""
_TREE_ENTRIES = 4_000_000
_CHUNK_ENTRIES = 2**18
_EXTENSIONS_PER_SPAN = 8


class DrivenFlow:
    """The time steps are chosen from `start` to `end`, and further on if a later time is
    asked for.
    """

    def __init__(self, equation: DrivenEquation, start: float, end: float, max_step: float) -> None:
        self.equation, self._max_step = equation, max_step
        steps = choose_steps(equation, start, end, max_step)
        self.edges, self.error = steps.edges, steps.error
        self._first_edges = steps.edges
        self._extension = (end - start) / _EXTENSIONS_PER_SPAN

    def _extend_to(self, time: float) -> None:
        """Add steps, always in stretches of one length, so that they do not depend on who asks."""
        while time > self.edges[-1] + 1e-9 * self._extension:
            last = self.edges[-1]
            stretches_left = (time - last) / self._extension
            require_few_enough(len(self.edges) + int(100 * stretches_left))
            steps = choose_steps(self.equation, last, last + self._extension, self._max_step)
            self.edges = np.concatenate([self.edges, steps.edges[1:]])

    def _step_propagators(self, edges: np.ndarray) -> np.ndarray:
        size = self.equation.size
        identities = np.broadcast_to(np.eye(size), (len(edges) - 1, size, size))
        return self.equation.step(identities, edges[:-1], np.diff(edges))

    def across(self, vectors: np.ndarray) -> np.ndarray:
        """Evolve the columns of an (n, C) array from the start to the end."""
        if self.equation.size <= SMALL:
            return self._propagator @ vectors
        edges = self._first_edges
        return self.advance(vectors[None], edges[:1], edges[-1:])[0]

    @cached_property
    def _propagator(self) -> np.ndarray:
        """The (n, n) product of all steps, formed pairwise within chunks."""
        edges, size = self._first_edges, self.equation.size
        total, chunk = np.eye(size), _CHUNK_ENTRIES // size**2
        for first in range(0, len(edges) - 1, chunk):
            factors = self._step_propagators(edges[first : first + chunk + 1])
            while len(factors) > 1:
                left_over = factors[len(factors) - len(factors) % 2 :]
                factors = np.concatenate([_in_pairs(factors), left_over])
            total = factors[0] @ total
        return total

    @cached_property
    def _tree(self) -> list[np.ndarray]:
        """Entry j of level l is the propagator over the 2^l steps that begin at step j · 2^l."""
        size = self.equation.size
        if size > SMALL or len(self._first_edges) * size**2 > _TREE_ENTRIES:
            return []
        levels = [self._step_propagators(self._first_edges)]
        while len(levels[-1]) > 1:
            levels.append(_in_pairs(levels[-1]))
        return levels

    def advance(self, vectors: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Evolve the columns of (R, n, C) vectors, each row from its own start to its own end."""
        return self.advance_above(vectors, starts, ends, np.full(len(vectors), -np.inf))[0]

    def advance_above(
        self, vectors: np.ndarray, starts: np.ndarray, ends: np.ndarray, floors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Do as `advance`, but stop a row before the step that takes its norm² below its floor.

        Returns the vectors, and the time that each row has reached.
        """
        self._extend_to(ends.max())
        vectors, now = vectors.astype(complex), starts.astype(float)
        # The highest level of the tree that each row may still try. −1 is a step of its own.
        ceilings = np.full(len(now), len(self._tree) - 1)
        going = np.flatnonzero(now < ends)
        while len(going):
            levels = np.minimum(self._widest_levels(now[going], ends[going]), ceilings[going])
            moved, reached = self._move(vectors[going], now[going], ends[going], levels)
            if np.isnan(moved).any():
                raise ArithmeticError("a pulse was overlooked; give a `max_step` below its length")
            kept = (np.abs(moved) ** 2).sum(axis=(1, 2)) >= floors[going]
            vectors[going[kept]], now[going[kept]] = moved[kept], reached[kept]
            ceilings[going[~kept]] = levels[~kept] - 1
            going = going[np.where(kept, reached < ends[going], levels > 0)]
        return vectors, now

    def step_ends(self, times: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return when the step that holds each time is over, or the row's end if that is sooner."""
        following = np.searchsorted(self.edges, times, "right")
        # An end may lie beyond the last edge by a rounding error.
        edges = np.where(following < len(self.edges), self.edges.take(following, mode="clip"), ends)
        return np.minimum(edges, ends)

    def _widest_levels(self, now: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the highest level with a propagator that begins now and fits, or else −1."""
        edges = self._first_edges
        step = np.searchsorted(edges, now, "right") - 1
        whole_steps = np.searchsorted(edges, ends, "right") - 1 - step
        aligned_steps = np.where(step > 0, step & -step, len(edges))  # The lowest set bit.
        usable_steps = np.where(edges[step] == now, np.minimum(whole_steps, aligned_steps), 0)
        return np.frexp(usable_steps)[1] - 1

    def _move(
        self, vectors: np.ndarray, now: np.ndarray, ends: np.ndarray, levels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move each row once, by its level's propagator. Also return the time that it reaches."""
        moved, reached = np.empty_like(vectors), self.step_ends(now, ends)
        for level in np.unique(levels).tolist():
            rows = levels == level
            if level < 0:
                moved[rows] = self.equation.step(vectors[rows], now[rows], (reached - now)[rows])
            else:
                steps = np.searchsorted(self._first_edges, now[rows])
                moved[rows] = self._tree[level][steps >> level] @ vectors[rows]
                reached[rows] = self._first_edges[steps + 2**level]
        return moved, reached


def _in_pairs(factors: np.ndarray) -> np.ndarray:
    """Multiply consecutive propagators, the later one on the left. An odd last one is dropped."""
    return factors[1::2] @ factors[: len(factors) - 1 : 2]
