"""The `system` section."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.estimate.plant import LinearPlant, NonlinearPlant, Plant, hold
from noisecli.engines.estimate.simulation import Truth
from noisecli.numerics.matrix_checks import square
from noisecli.probability.distributions import Discrete
from noisecli.scenario.distributions import Distribution, Interval
from noisecli.scenario.expressions import parse
from noisecli.scenario.fields import (
    Count,
    Index,
    Integer,
    Positive,
    Problem,
    Real,
    Section,
    Text,
    at,
    default,
    within,
)
from noisecli.scenario.formulas import Formula, Function
from noisecli.scenario.lists import OneOrEach, Some, spread
from noisecli.scenario.operators import RealMatrix, RealSquare, require_size

MAX_STATES = 2000


class CoupledNodes(Section):
    """Copies of the system: A becomes I ⊗ A − coupling · L ⊗ through, after discretisation."""

    nodes: Count
    """The number of copies of the plant."""
    edges: list[tuple[Index, Index]]
    """The pairs of coupled nodes, whose graph has the Laplacian L."""
    coupling: Real
    """γ in the network's matrix I ⊗ A − γ L ⊗ `through`, where L is the graph's Laplacian."""
    through: RealMatrix | None = None
    """Which states are coupled. By default each is, to its own kind."""

    def laplacian(self) -> np.ndarray:
        links = np.zeros((self.nodes, self.nodes))
        for index, (i, j) in enumerate(self.edges):
            with at("edges", index):
                if max(i, j) >= self.nodes:
                    raise ValueError(f"no node {max(i, j)}; nodes run from 0 to {self.nodes - 1}")
                if i == j or links[i, j]:
                    raise ValueError("an edge joins two different nodes, and is listed once")
            links[i, j] = links[j, i] = 1
        return np.diag(links.sum(axis=1)) - links


class SystemSection(Section):
    """The plant: linear, with `A` and `B`, or nonlinear, with `f`."""

    A: RealSquare | None = None
    """The matrix in x(k+1) = A x(k) + B u(k), or with `continuous` in dx/dt = A x + B u."""
    B: RealMatrix | None = None
    """The matrix through which the inputs u act."""
    f: Some[Formula] | None = None
    """In place of A and B: an expression for each state, in the states, u0, u1, ... and t."""
    states: Some[Text] | None = None
    """Their names. By default x0, x1, ..."""
    continuous: bool = False
    """Whether A and B, or f, give the derivative. Inputs are then held over each step."""
    dt: Positive | None = None
    """The time between samples. Required if continuous, else 1 by default."""
    substeps: Annotated[Integer, within(1, 1000)] = default("4")
    """Runge-Kutta steps per sample, for a continuous f."""
    inputs: Some[Formula] | None = None
    """An expression in t for each input."""
    network: CoupledNodes | None = None
    """Makes coupled copies of a linear plant. What you write for one node is repeated at each."""
    initial: OneOrEach[Distribution] | None = None
    """In simulations, the true first state."""
    process_noise: OneOrEach[Distribution] | None = None
    """In simulations, what each step adds to the true state."""
    lead_time: Interval | None = None
    """In simulations, how long the system has run freely from `initial` by t = 0."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        linear = self.one_of("A", "f") == "A"
        if self.continuous and self.dt is None:
            raise Problem("this key is required for a continuous system", "dt")
        for name in () if linear else ("B", "network", "lead_time"):
            if getattr(self, name) is not None:
                raise Problem("this needs a linear system, given by A", name)
        if self.lead_time is not None and (self.network or not self.continuous):
            raise Problem("this needs a continuous system without a network", "lead_time")
        if self.size > MAX_STATES:
            raise ValueError(f"at most {MAX_STATES} states, found {self.size}")
        if self.A is not None:
            with at("A"):
                square(self.A)
            if self.B is not None and len(self.B) != len(self.A):
                raise Problem(f"expected {len(self.A)} rows, like A; found {len(self.B)}", "B")
        with at("states"):
            names = self.state_names
            reserved = {"t", "pi", *(f"u{i}" for i in range(100))}
            if len(set(names) - reserved) < len(names) or not all(map(str.isidentifier, names)):
                raise ValueError(
                    "names must be distinct single words, other than t, pi and u0, u1, ..."
                )
        self.truth()
        return self

    @property
    def nodes(self) -> int:
        return self.network.nodes if self.network else 1

    @property
    def size(self) -> int:
        return self.nodes * len(self.f or self.A)  # type: ignore[arg-type]

    @property
    def step(self) -> float:
        return self.dt or 1.0

    @property
    def state_names(self) -> list[str]:
        if self.states is None:
            return [f"x{i}" for i in range(self.size)]
        if len(self.states) == self.size:
            return self.states
        names = spread(self.states, self.size, "state", self.nodes)
        return [f"{name}_{i // len(self.states)}" for i, name in enumerate(names)]

    def input_values(self, times: np.ndarray) -> np.ndarray:
        values = np.empty((len(times), len(self.inputs or ())))
        for index, formula in enumerate(self.inputs or ()):
            with at("inputs", index):
                values[:, index] = formula(times)
        return values

    def truth(self) -> Truth:
        laws = []
        for name in ("initial", "process_noise"):
            with at(name):
                given = getattr(self, name) or [Discrete.fixed(0.0)] * self.size
                laws.append(spread(given, self.size, "state", self.nodes))
        return Truth(laws[0], laws[1], self.lead_time, self.A)

    def check_formulas(self, formulas: Sequence[Function], inputs: int, with_time: bool) -> None:
        """Check that they use only the states, this many inputs, parameters and perhaps t."""
        others = [*(["t"] if with_time else []), *_input_names(inputs)]
        variables = dict.fromkeys([*self.state_names, *others], np.zeros(1))
        for index, formula in enumerate(formulas):
            with at(index):
                for name in sorted(parse(formula.text).required_names):
                    if name in variables and name in formula.params:
                        raise ValueError(f"`{name}` is a variable here; rename the parameter")
                    if name not in {*variables, *formula.params, "pi", "π", "e"}:
                        raise ValueError(
                            f"unknown name '{name}'; use {', '.join(variables)} or a parameter"
                        )
                formula.loosely(variables)

    def plant(self, outputs: np.ndarray | list[Function], inputs: int) -> Plant:
        """With the matrix C or the expressions g, and this many inputs."""
        names, f = self.state_names, self.f
        if f is None:
            A, B = self._matrices(inputs, may_be_unused=not isinstance(outputs, np.ndarray))
            if isinstance(outputs, np.ndarray):
                return LinearPlant(A, B, C=outputs, dt=self.step)
        else:
            with at("f"):
                self.check_formulas(f, inputs, with_time=True)

        input_names = _input_names(inputs)

        def variables_of(x: np.ndarray, u: np.ndarray) -> dict[str, np.ndarray]:
            return dict(zip([*names, *input_names], [*x, *u], strict=True))

        def dynamics(x: np.ndarray, u: np.ndarray, t: np.ndarray) -> np.ndarray | list:
            if f is None:
                return A @ x + B @ u
            variables = variables_of(x, u) | {"t": t}
            return [formula.loosely(variables) for formula in f]

        def sensed(x: np.ndarray, u: np.ndarray) -> np.ndarray | list:
            if isinstance(outputs, np.ndarray):
                return outputs @ x
            variables = variables_of(x, u)
            return [formula.loosely(variables) for formula in outputs]

        return NonlinearPlant(
            dynamics,
            sensed,
            states=self.size,
            inputs=inputs,
            dt=self.step,
            continuous=self.continuous and f is not None,
            substeps=self.substeps,
            vectorized=True,
            feedthrough=True,
        )

    def _matrices(self, inputs: int, may_be_unused: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the discrete A and B of all nodes. Inputs `may_be_unused` if g can use them."""
        assert self.A is not None
        A = self.A
        B = np.zeros((len(A), inputs if may_be_unused else 0)) if self.B is None else self.B
        if inputs not in (B.shape[1], B.shape[1] * self.nodes):
            raise Problem(
                f"B has {B.shape[1]} column(s), but {inputs} input(s) are given under "
                "`data.inputs` or `system.inputs`",
                "B",
            )
        if self.continuous:
            with at("A"):
                A, B = hold(A, B, self.step)
        if self.network is None:
            return A, B
        through = np.eye(len(A)) if self.network.through is None else self.network.through
        with at("network"):
            with at("through"):
                require_size(through, len(A), "A")
            coupling = self.network.coupling * np.kron(self.network.laplacian(), through)
        shared = np.ones((self.nodes, 1)) if inputs == B.shape[1] else np.eye(self.nodes)
        return np.kron(np.eye(self.nodes), A) - coupling, np.kron(shared, B)


def _input_names(inputs: int) -> list[str]:
    return [f"u{index}" for index in range(inputs)]
