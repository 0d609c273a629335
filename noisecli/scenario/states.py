"""Quantum states, in every form a scenario may write them."""

from typing import Annotated, Any

import numpy as np

from noisecli.numerics.matrix_checks import density_matrix, normalised
from noisecli.quantum.states import thermal_state
from noisecli.scenario.fields import (
    ComplexList,
    Count,
    Form,
    InverseTemperature,
    RealList,
    Scope,
    Site,
    WrittenAs,
    at,
    describe,
)
from noisecli.scenario.operators import Operator, require_size


class StateForm(Form):
    """A list of amplitudes, or exactly one of these forms."""

    amplitudes: ComplexList | None = None
    """Normalised for you."""
    basis: Site | None = None
    """This level or site, by its number from 0 or by its name."""
    w_state: Count | None = None
    """The equal superposition of the first n levels or sites."""
    diag: RealList | None = None
    """Populations that sum to 1."""
    matrix: Operator | None = None
    """A density matrix."""
    thermal: InverseTemperature | None = None
    """The inverse temperature of a Gibbs state of the scenario's Hamiltonian, as 1/(20 mK)."""

    @classmethod
    def expand(cls, raw: Any) -> Any:
        if isinstance(raw, list) and any(isinstance(row, list) for row in raw):
            raise ValueError(
                "expected a flat list of amplitudes; put a density matrix under `matrix`"
            )
        if not isinstance(raw, list | dict):
            raise ValueError(
                "expected a list of amplitudes, or one of basis, w_state, diag, matrix, thermal; "
                f"found {describe(raw)}"
            )
        return {"amplitudes": raw} if isinstance(raw, list) else raw

    def build(self, scope: Scope) -> "StateForm":
        # The size of the space is known only to the section that holds the state.
        self.one_of(*type(self).model_fields)
        return self

    def density(self, size: int, hamiltonian: np.ndarray | None = None) -> np.ndarray:
        """The density matrix in a space of this size."""
        if self.thermal is not None:
            if hamiltonian is None:
                raise ValueError("a thermal state needs a Hamiltonian; give `diag` or `matrix`")
            return thermal_state(hamiltonian, self.thermal)
        if self.diag is not None:
            with at("diag"):
                _require_length(self.diag, size, "populations")
                return density_matrix(np.diag(self.diag))
        if self.matrix is not None:
            with at("matrix"):
                require_size(self.matrix, size, "the system")
                return density_matrix(self.matrix)
        vector = self.vector(size)
        return np.outer(vector, vector.conj())

    def vector(self, size: int) -> np.ndarray:
        """The amplitudes in a space of this size; it is an error if the state is mixed."""
        if self.amplitudes is not None:
            _require_length(self.amplitudes, size, "amplitudes")
            return normalised(self.amplitudes)
        if self.basis is not None:
            with at("basis"):
                if self.basis >= size:
                    raise ValueError(f"no level {self.basis}; levels run from 0 to {size - 1}")
            return (np.arange(size) == self.basis).astype(complex)
        if self.w_state is not None:
            with at("w_state"):
                if self.w_state > size:
                    raise ValueError(f"the system has {size} levels, not {self.w_state}")
            return normalised(np.arange(size) < self.w_state)
        if self.thermal is None:
            weights, vectors = np.linalg.eigh(self.density(size))
            if weights[-1] > 1 - 1e-12:
                return vectors[:, -1]
        raise ValueError("this task needs a pure state; give amplitudes, `basis` or `w_state`")


def _require_length(values: np.ndarray, size: int, what: str) -> None:
    if len(values) != size:
        raise ValueError(f"expected {size} {what}, one per level; found {len(values)}")


State = Annotated[StateForm, WrittenAs(StateForm, ("array",))]
