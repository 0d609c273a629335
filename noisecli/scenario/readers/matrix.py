"""A matrix from a file: an array, or a table that may have labels or hold one triangle."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from noisecli.scenario.files import Understood
from noisecli.scenario.readers import cells
from noisecli.scenario.readers.arrays import is_array_file, read_array
from noisecli.scenario.readers.grid import Grid, Row, read_grid

Shape = Literal["any", "square", "hermitian"]
_ROWS_SHOWN, _COLUMNS_SHOWN = 3, 6


@dataclass(frozen=True)
class MatrixSource:
    """The keys that say how a file is to be read."""

    name: str | None = None
    sheet: str | None = None
    header: bool | None = None


@dataclass(frozen=True)
class Matrix:
    values: np.ndarray
    names: tuple[str, ...] = ()
    """Of its sites or levels, if the file names them."""


@dataclass
class _Labels:
    columns: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)


def read_matrix(content: bytes, source: MatrixSource, shape: Shape) -> Understood[Matrix]:
    """`shape` is what the setting needs, which settles some forms that would be ambiguous."""
    if is_array_file(content):
        if source.sheet is not None or source.header is not None:
            raise ValueError("an array has no sheets and no header; remove that key")
        array = read_array(content, source.name)
        if array.value.ndim != 2:
            raise ValueError(f"expected a matrix, found an array of shape {array.value.shape}")
        matrix = Matrix(array.value)
        return Understood(matrix, [*array.account, *_preview(matrix)])
    if source.name is not None:
        raise ValueError("this is a table, which has no named arrays; remove `name`")
    return _MatrixTable(read_grid(content, source.sheet), source.header, shape).understood()


class _MatrixTable:
    def __init__(self, grid: Grid, header: bool | None, shape: Shape) -> None:
        self.grid, self.has_header, self.shape = grid, header, shape
        self.rows = list(grid.rows)
        """Those that are not yet known to be titles or labels."""
        self.labels = _Labels()
        self.account, self.warnings = list(grid.notes), list[str]()

    def understood(self) -> Understood[Matrix]:
        self._take_header()
        if not self.rows:
            raise ValueError("there are no numbers")
        self._take_row_labels()
        values = self._in_order_of_labels(self._values())
        matrix = Matrix(values, self._names() if self.shape != "any" else ())
        return Understood(matrix, self.account + _preview(matrix), self.warnings)

    def _take_header(self) -> None:
        header = None
        while self.rows and all(map(cells.is_label, self.rows[0].cells)):
            header = self.rows.pop(0)
            self.account.append(f"line {header.line} holds a title or labels, not numbers")
        width = max((len(row.filled) for row in self.rows), default=0)
        if header is not None and len(header.filled) < width - 1:
            header = None
        is_open = header is None or len(header.filled) < width
        if is_open and len(self.rows) > 1 and self._starts_with_header(header is None):
            header = self.rows.pop(0)
            self.account.append(f"line {header.line} labels the columns")
        self.labels.columns = header.filled if header else []

    def _starts_with_header(self, needs_one: bool) -> bool:
        """Whether the first row holds labels, although some of them look like numbers."""
        first, *below = (row.filled for row in self.rows)
        if self.has_header is not None:
            return self.has_header and needs_one
        first_cells = [row[0] for row in below]
        if cells.is_label(first[0]) and len(first) > 1 and all(first[1:]):
            labels_corner = cells.is_index_heading(first[0]) and all(first_cells)
            if labels_corner or sorted(first[1:]) == sorted(first_cells):
                return True
        if len(first) > 1 and first == first_cells and all(len(row) > len(first) for row in below):
            return True  # R's write.table leaves the corner out.
        if first != [str(number) for number in range(len(first))]:
            return False
        # pandas heads columns that have no names with 0, 1, 2 and so on.
        if self.shape != "any":
            return len(below) == len(first)
        if len(first) > 1 and all("." in cell for row in below for cell in row):
            self.warnings.append(
                f"line {self.rows[0].line} is read as numbers, but may be the header that pandas "
                "writes; say which with `header: false` or `header: true`"
            )
        return False

    def _take_row_labels(self) -> None:
        columns, first_cells = self.labels.columns, [row.cells[0] for row in self.rows]
        width = max(len(row.filled) for row in self.rows)
        if not all(first_cells) or width < 2:
            return
        has_corner = bool(columns) and (
            cells.is_index_heading(columns[0]) or sorted(columns[1:]) == sorted(first_cells)
        )
        lacks_corner = len(columns) == width - 1 and self._are_row_names(first_cells)
        if has_corner or lacks_corner or all(map(cells.is_label, first_cells)):
            self.labels.rows = first_cells
            self.labels.columns = columns if lacks_corner and not has_corner else columns[1:]
            self.rows = [Row(row.line, row.cells[1:]) for row in self.rows]
            self.account.append("the first column labels the rows")

    def _are_row_names(self, first_cells: list[str]) -> bool:
        """Names, the columns' own labels, or the numbers by which R and pandas count rows."""
        counts = [[str(start + row) for row in range(len(first_cells))] for start in (0, 1)]
        is_count = len(first_cells) > 1 and first_cells in counts
        return (
            is_count or first_cells == self.labels.columns or all(map(cells.is_label, first_cells))
        )

    def _values(self) -> np.ndarray:
        rows = self._triangle() if self.shape == "hermitian" else None
        is_triangle = rows is not None
        rows = rows or self._rectangle()
        places = [(i, j) for i, row in enumerate(rows) for j, cell in enumerate(row.cells)]
        if is_triangle:
            places = [(i, j) for i, j in places if rows[i].cells[j]]
        numbers = self.grid.numbers(
            [rows[i].cells[j] for i, j in places], [rows[i].line for i, _ in places]
        )
        values = np.zeros((len(rows), len(rows) if is_triangle else len(rows[0].cells)), complex)
        values[tuple(np.transpose(places))] = numbers
        if is_triangle:
            self.account.append("one triangle is given, and the other is its conjugate")
            return values + values.conj().T - np.diag(values.diagonal().conj())
        return values

    def _rectangle(self) -> list[Row]:
        width, labels = len(self.rows[0].filled), self.labels.columns
        if width < len(labels) == len(self.rows[0].cells):
            raise ValueError(f"line {self.rows[0].line} has no number for '{labels[width]}'")
        for row in self.rows:
            if len(row.filled) != width:
                raise ValueError(
                    f"line {row.line} has {len(row.filled)} numbers, but the first row {width}"
                )
        if not width:
            raise ValueError("there are no numbers")
        return [Row(row.line, row.filled) for row in self.rows]

    def _triangle(self) -> list[Row] | None:
        """The rows with each cell in its column, if exactly one triangle is filled."""
        size = len(self.rows)
        lengths = [len(row.filled) for row in self.rows]
        blanks = [row.filled.count("") for row in self.rows]
        rising, falling = list(range(1, size + 1)), list(range(size, 0, -1))
        is_lower = lengths == rising and not any(blanks)
        is_ragged_upper = lengths == falling and not any(blanks)
        is_upper = all(
            len(row.filled) == size and not any(row.cells[:i]) and all(row.filled[i:])
            for i, row in enumerate(self.rows)
        )
        if size == 1 or not (is_lower or is_upper or is_ragged_upper):
            return None
        if self.labels.columns and self.labels.rows and self._are_permuted():
            raise ValueError("a triangle needs its rows and its columns in the same order")
        if is_ragged_upper:
            # Cells that were left empty on purpose show that this is no upper triangle.
            if any(len(row.cells) == size for row in self.rows[2:]):
                return None
            return [Row(row.line, [""] * i + row.filled) for i, row in enumerate(self.rows)]
        return [Row(row.line, row.filled) for row in self.rows]

    def _are_permuted(self) -> bool:
        rows, columns = self.labels.rows, self.labels.columns
        return rows != columns and sorted(rows) == sorted(columns)

    def _in_order_of_labels(self, values: np.ndarray) -> np.ndarray:
        rows, columns = self.labels.rows, self.labels.columns
        if len(columns) != values.shape[1]:
            if rows and columns:
                raise ValueError(f"there are {len(columns)} labels for {values.shape[1]} columns")
            self.labels.columns = []
            return values
        if self.shape == "any":
            return values
        for labels in (rows, columns):
            if repeated := [label for label in labels if label and labels.count(label) > 1]:
                raise ValueError(f"the label '{repeated[0]}' occurs twice; rename one")
        if self._are_permuted():
            self.account.append("the columns are put in the order of the rows")
            values = values[:, [columns.index(label) for label in rows]]
        elif len(rows) == len(columns) and any(
            label in rows and rows[place] != label and cells.is_label(label)
            for place, label in enumerate(columns)
        ):
            stray = next(label for label in columns if label not in rows)
            raise ValueError(f"the column '{stray}' has no row of that name")
        if rows and sorted(rows) == sorted(columns) and all(map(_is_whole_number, rows)):
            return self._in_order_of_numbers(values, [int(label) for label in rows])
        return values

    def _in_order_of_numbers(self, values: np.ndarray, numbers: list[int]) -> np.ndarray:
        """Sites that are labelled 2, 0, 1 are those sites, wherever they stand."""
        bit_strings = [int(f"{site:b}") for site in range(len(numbers))]  # 00, 01, 10, 11
        if sorted(numbers) not in (list(range(len(numbers))), bit_strings):
            self.warnings.append(
                f"the labels run from {min(numbers)} to {max(numbers)}, but a scenario counts "
                f"from 0, so the label {min(numbers)} is site 0"
            )
        order = np.argsort(numbers)
        return values[np.ix_(order, order)]

    def _names(self) -> tuple[str, ...]:
        for labels in (self.labels.rows, self.labels.columns):
            # R calls columns without names V1, V2 or X1, X2.
            are_defaults = all(re.fullmatch("[VX]?[0-9]+", label) for label in labels)
            if (
                len(labels) == len(self.rows) == len(set(labels))
                and all(labels)
                and not are_defaults
            ):
                return tuple(labels)
        return ()


def _is_whole_number(label: str) -> bool:
    return re.fullmatch("[0-9]{1,9}", label) is not None


def _preview(matrix: Matrix) -> list[str]:
    rows, columns = matrix.values.shape
    preview = [f"a {rows} × {columns} matrix"]
    if matrix.names:
        preview.append(names_in_words(matrix.names))
    for index, row in enumerate(matrix.values[:_ROWS_SHOWN, :_COLUMNS_SHOWN].tolist()):
        shown = [f"{entry if entry.imag else entry.real:.6g}" for entry in row]
        preview.append(f"row {index}: {', '.join(shown)}{', ...' * (columns > _COLUMNS_SHOWN)}")
    return preview


def names_in_words(names: tuple[str, ...]) -> str:
    shown = ", ".join(f"{index} = {name}" for index, name in enumerate(names[:20]))
    return f"sites: {shown}{', ...' * (len(names) > 20)}"
