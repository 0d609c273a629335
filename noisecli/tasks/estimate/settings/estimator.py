"""The `estimator` section."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator
from scipy.linalg import block_diag

from noisecli.engines.estimate.horizon.bounds import Polyhedron
from noisecli.scenario.distributions import Distribution
from noisecli.scenario.fields import (
    NUMBER,
    Index,
    Integer,
    Problem,
    Rates,
    ReadBy,
    RealList,
    Scope,
    Section,
    at,
    default,
    scope_of,
    within,
)
from noisecli.scenario.lists import OneOrEach, spread
from noisecli.scenario.operators import RealMatrix, Weight, weight_matrix
from noisecli.scenario.settings import Settings
from noisecli.tasks.estimate.settings.system import SystemSection

Horizon = Annotated[Integer, within(1, 1e6)]


def _limit(scope: Scope, raw: Any) -> float:
    if isinstance(raw, str) and raw.lower().lstrip("+-\u2212.") == "inf":
        return -math.inf if raw[0] in "-\u2212" else math.inf
    return scope.real(raw)


Limit = Annotated[float, ReadBy(_limit, NUMBER)]


def _diagonal_with_inf(
    raw: Any, as_weight: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> np.ndarray:
    """Read a weight in which one number, or entries of a diagonal, may be inf."""
    entries = raw.get("diag") if isinstance(raw, dict) and len(raw) == 1 else raw
    cells = entries if isinstance(entries, list) else [entries]
    if not any(isinstance(cell, str) and cell.lower().lstrip("+.") == "inf" for cell in cells):
        return as_weight(raw)
    scope = scope_of(info)
    diagonal = scope.array(cells, 1, lambda cell: _limit(scope, cell))
    return np.diag(diagonal) if isinstance(entries, list) else diagonal.reshape(())


ProcessWeight = Annotated[Weight, WrapValidator(_diagonal_with_inf)]


class Box(Section):
    """One limit for all states, or one for each; inf and -inf leave a side open."""

    low: OneOrEach[Limit] = default("-inf")
    """The least value, for all states or for each."""
    high: OneOrEach[Limit] = default("inf")
    """The greatest value, for all states or for each."""

    def polyhedron(self, system: SystemSection) -> Polyhedron:
        sides = []
        for name in ("low", "high"):
            with at(name):
                sides.append(spread(getattr(self, name), system.size, "state", system.nodes))
        return Polyhedron.box(*sides)


class Inequalities(Section):
    """A v ≤ b."""

    A: RealMatrix
    """One row for each inequality A x ≤ b."""
    b: RealList
    """Their right-hand sides."""

    def polyhedron(self, system: SystemSection) -> Polyhedron:
        if self.A.shape[1] != system.size:
            found = self.A.shape[1]
            raise Problem(f"expected {system.size} columns, one per state; found {found}", "A")
        return Polyhedron.below(self.A, self.b)


class EstimatorSection(Section):
    """How the state is estimated."""

    method: Literal["lsmhe", "pwmhe", "mhmap", "kalman", "particle", "open_loop"] | None = None
    """A moving-horizon estimator (least squares, piecewise, or maximum a posteriori), a Kalman
    filter of the switching instants, a particle filter, or the model alone.
    """
    horizon: Horizon | None = None
    """The window holds this many steps, so one more sample."""
    prior: OneOrEach[Distribution] | None = None
    """The guess at the first state. In simulations it may be random."""
    arrival: Literal["fixed", "adaptive"] = "fixed"
    """`adaptive` carries the weight forward, so that arrival_weight only starts it."""
    arrival_weight: Weight | None = None
    """The precision of the prior."""
    process_weight: ProcessWeight | None = None
    """The precision of what each step adds to the model's state; inf for a state without noise."""
    sensor_weight: Rates = default("1")
    """For lsmhe, pwmhe and kalman: the weight R of a reading, for all sensors or for each."""
    particles: Annotated[Integer, within(2, 1e8)] = default("1000")
    """For `particle`: their number."""
    state_bounds: Box | None = None
    """Limits on each state x."""
    state_polyhedron: Inequalities | None = None
    """Linear inequalities for x."""
    disturbance_bounds: Box | None = None
    """Limits on each disturbance w."""
    disturbance_polyhedron: Inequalities | None = None
    """Linear inequalities for w."""
    noise_bound: OneOrEach[Annotated[Limit, within(0)]] | None = None
    """The largest size of a sensor's noise."""

    def require(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) is None:
                choices = "; choose from lsmhe, pwmhe, mhmap, kalman, particle, open_loop"
                raise Problem(f"this key is required{choices * (name == 'method')}", name)

    def weight(self, name: str, system: SystemSection) -> np.ndarray:
        """Return a weight as a matrix over all states. One node's matrix serves for every node."""
        given = getattr(self, name)
        if not given.ndim:
            given = np.diag(np.full(system.size, given))
        elif len(given) * system.nodes == system.size:
            given = block_diag(*[given] * system.nodes)
        noiseless = given == np.inf
        with at(name):
            matrix = weight_matrix(np.where(noiseless, 1.0, given), system.size, "the states")
        return np.where(noiseless, np.inf, matrix)

    def limits(self, of: str, system: SystemSection) -> Polyhedron:
        """What the box and the inequalities for the `state` or the `disturbance` allow."""
        allowed = Polyhedron.everything(system.size)
        for name in (f"{of}_bounds", f"{of}_polyhedron"):
            if (given := getattr(self, name)) is not None:
                with at(name):
                    allowed &= given.polyhedron(system)
                    if allowed.is_empty():
                        raise ValueError(f"no {of} satisfies these limits")
        return allowed


class ScoredSettings(Settings):
    burn_in: Index | None = None
    """The first samples, which the overall errors leave out. By default the horizon."""

    def scored_from(self, horizon: int) -> int:
        return horizon if self.burn_in is None else self.burn_in

    def require_samples(self, samples: int) -> None:
        if (self.burn_in or 0) >= samples:
            raise Problem(f"must be below the {samples} samples, found {self.burn_in}", "burn_in")
