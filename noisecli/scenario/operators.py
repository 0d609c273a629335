"""Operators and other matrices, in every form a scenario may write them."""

from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from noisecli.numerics.matrix_checks import (
    hermitian,
    positive_definite,
    square,
    trace_preserving,
    unitary,
)
from noisecli.scenario import graphs
from noisecli.scenario.fields import (
    IS_RATE,
    Complex,
    ComplexList,
    ComplexRows,
    Form,
    Problem,
    Scope,
    Text,
    WrittenAs,
    at,
    default,
    describe,
    scope_of,
    shape_in_words,
)
from noisecli.scenario.readers.matrix import MatrixSource, Shape, read_matrix

MAX_QUBITS = 12
_FORMS = (
    "matrix",
    "diag",
    "pauli",
    "chain",
    "ring",
    "lattice",
    "complete",
    "random",
    "graph",
    "file",
)
_PAULI = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], complex),
}


class OperatorForm(Form):
    """A list of rows, or exactly one of these forms with an optional scale."""

    matrix: ComplexRows | None = None
    """A list of rows."""
    diag: ComplexList | None = None
    """The diagonal."""
    pauli: dict[str, Complex] | None = None
    """Coefficients of Pauli strings; the first letter is the most significant qubit."""
    chain: graphs.Chain | None = None
    """Sites in a line."""
    ring: graphs.Ring | None = None
    """A chain whose ends are linked."""
    lattice: graphs.Lattice | None = None
    """A rectangular grid."""
    complete: graphs.Complete | None = None
    """Every site is linked to every other."""
    random: graphs.Random | None = None
    """Pairs are linked by chance."""
    graph: graphs.Graph | None = None
    """Any list of links."""
    file: Text | None = None
    """A table, or a NumPy, MATLAB, HDF5 or Matrix Market file, relative to the scenario."""
    name: Text | None = None
    """Which of the file's arrays, if it has several."""
    sheet: Text | None = None
    """Which sheet of a workbook. By default the first."""
    header: bool | None = None
    """Whether the table's first row labels the columns. By default this is told from the table."""
    scale: Complex = default("1")
    """A factor on the whole, such as `2*pi MHz` or `1 cm^-1`."""
    needs: ClassVar[Shape] = "any"

    @classmethod
    def expand(cls, raw: Any) -> Any:
        if not isinstance(raw, list | dict):
            raise ValueError(
                f"expected a list of rows, or one of {', '.join(_FORMS)}; found {describe(raw)}"
            )
        return {"matrix": raw} if isinstance(raw, list) else raw

    def build(self, scope: Scope) -> np.ndarray:
        kind = self.one_of(*_FORMS)
        value = getattr(self, kind)
        for key in ("name", "sheet", "header"):
            if kind != "file" and getattr(self, key) is not None:
                raise Problem("this key goes with `file`", key)
        with at(kind):
            if kind == "diag":
                if len(value) > graphs.MAX_DIMENSION:
                    raise ValueError(f"at most {graphs.MAX_DIMENSION} entries, found {len(value)}")
                value = np.diag(value)
            elif kind == "pauli":
                value = _pauli_sum(value)
            elif kind == "file":
                value = self._from_file(value, scope)
            elif kind != "matrix":
                value = value.build(scope)
        with np.errstate(all="ignore"):
            matrix = (self.scale * value).astype(complex)
        if not np.abs(matrix).max() < 1e150:
            raise ValueError("an entry is above 1e150, so its square would overflow; rescale")
        return matrix

    def _from_file(self, file: str, scope: Scope) -> np.ndarray:
        source = MatrixSource(self.name, self.sheet, self.header)
        found = scope.files.parse(file, read_matrix, source, self.needs)
        if found.names and found.values.shape == (len(found.names),) * 2:
            return scope.in_site_order(found.values, found.names)
        return found.values


class SquareForm(OperatorForm):
    """A list of rows, or exactly one of these forms with an optional scale."""

    needs = "square"


class HermitianForm(OperatorForm):
    """A list of rows, or exactly one of these forms. A file need only hold one triangle."""

    needs = "hermitian"


def _pauli_sum(terms: dict[str, complex]) -> np.ndarray:
    if not terms:
        raise ValueError("expected at least one term, such as {XZ: 0.5}")
    qubits = len(next(iter(terms)))
    for word in terms:
        if not word or set(word) - set(_PAULI):
            raise Problem("a Pauli string has only the letters I, X, Y and Z", word)
        if len(word) != qubits:
            raise Problem(f"expected {qubits} letters, as in the first term; pad with I", word)
        if qubits > MAX_QUBITS:
            raise Problem(f"at most {MAX_QUBITS} qubits, found {qubits}", word)
    products = (c * reduce(np.kron, [_PAULI[p] for p in word]) for word, c in terms.items())
    return reduce(np.add, products)


def _real(matrix: np.ndarray) -> np.ndarray:
    if matrix.imag.any():
        raise ValueError("expected real numbers, found a complex one")
    return np.ascontiguousarray(matrix.real)


def require_size(matrix: np.ndarray, size: int, like: str) -> None:
    if matrix.shape != (size, size):
        raise ValueError(
            f"expected {size} × {size} to match {like}, found {shape_in_words(matrix)}"
        )


def _number_or_matrix(
    raw: Any, as_matrix: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> np.ndarray:
    """A weight stays a 0-d array when it is one number; a flat list is a diagonal."""
    if not isinstance(raw, list | dict):
        return np.array(scope_of(info).real(raw))
    flat = isinstance(raw, list) and not any(isinstance(row, list) for row in raw)
    return _real(as_matrix({"diag": raw} if flat else raw))


def weight_matrix(weight: np.ndarray, size: int, like: str) -> np.ndarray:
    """A weight as a positive definite size × size matrix."""
    matrix = weight if weight.ndim else weight * np.eye(size)
    require_size(matrix, size, like)
    return positive_definite(matrix)


def _not_one_number(raw: Any) -> Any:
    if isinstance(raw, str):
        raise ValueError("expected a matrix; 2% errors either way are [[0.98, 0.02], [0.02, 0.98]]")
    return raw


def _confusion(matrix: np.ndarray) -> np.ndarray:
    """Check a table of P(read i | true j), and remove the rounding of its last digits."""

    def sums_to_one(axis: int) -> bool:
        return bool(np.abs(matrix.sum(axis=axis) - 1).max() <= 1e-3)

    if matrix.min() < 0 or not sums_to_one(axis=0):
        advice = "; its rows do, so transpose it" if sums_to_one(axis=1) else ""
        raise ValueError(
            "[i, j] is P(read i | true j), so each column must be "
            f"probabilities that sum to 1{advice}"
        )
    return matrix / matrix.sum(axis=0)


def _kraus(operators: list[np.ndarray]) -> np.ndarray:
    for index, operator in enumerate(operators):
        with at(index):
            require_size(operator, len(operators[0]), "the first operator")
    return trace_preserving(operators)


_Matrix = Annotated[np.ndarray, WrittenAs(OperatorForm, ("array",))]
RealMatrix = Annotated[_Matrix, AfterValidator(_real)]
_Square = Annotated[np.ndarray, WrittenAs(SquareForm, ("array",))]
_Hermitian = Annotated[np.ndarray, WrittenAs(HermitianForm, ("array",))]
RealSquare = Annotated[_Square, AfterValidator(_real)]
ConfusionMatrix = Annotated[
    RealSquare, BeforeValidator(_not_one_number), AfterValidator(square), AfterValidator(_confusion)
]
Operator = Annotated[_Square, AfterValidator(square)]
Hermitian = Annotated[_Hermitian, AfterValidator(hermitian), IS_RATE]
Unitary = Annotated[_Square, AfterValidator(unitary)]
if TYPE_CHECKING:
    Kraus = np.ndarray
else:
    Kraus = Annotated[list[Operator], Field(min_length=1), AfterValidator(_kraus)]
Weight = Annotated[
    np.ndarray,
    WrittenAs(OperatorForm, ("array", "number", "string")),
    WrapValidator(_number_or_matrix),
]
