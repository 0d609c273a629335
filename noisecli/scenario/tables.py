"""Delimited text as people save it: columns by name, or a bare matrix."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from noisecli.errors import suggest
from noisecli.scenario.files import decode

_DELIMITERS = (";", "\t", ",", "|", " ")
_HEADER_SEARCH = 100
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_READINGS = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]+[!?])(?![^\s,;|])")
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Cells under a header, with the line that each row is on."""

    header: list[str]
    rows: list[Row]
    delimiter: str
    lows: dict[str, set[float]] = field(default_factory=dict)
    """How each column of readings has written 'below' so far."""

    def has(self, name: str) -> bool:
        return bool(_matches(name, self.header))

    def numbers(self, name: str, allow_missing: bool) -> np.ndarray:
        """A column of numbers, with NaN where one is missing."""
        cells = self._cells(name)
        if self.delimiter != ",":
            cells = _with_decimal_points(cells, self.delimiter)
        values = np.full(len(cells), np.nan)
        for index, (line, cell) in enumerate(cells):
            if _REAL.fullmatch(cell) and np.isfinite(number := float(cell)):
                values[index] = number
            elif cell.lower() not in _MISSING or not allow_missing:
                found = f"'{cell}'" if cell else "an empty cell"
                raise ValueError(f"line {line}, column '{name}': expected a number, found {found}")
        return values

    def texts(self, name: str) -> list[str]:
        return [cell for _, cell in self._cells(name)]

    def readings(self, name: str, top: int = 1) -> np.ndarray:
        """A column of levels from 0 to `top`, with NaN where one is missing."""
        meanings = dict.fromkeys(_MISSING, np.nan) | (_READINGS if top == 1 else {})
        lows = self.lows.setdefault(name, set())
        cells = self._cells(name)
        for line, cell in cells:
            if cell.lower() not in meanings:
                text = cell.replace(",", ".")
                value = float(text) if _REAL.fullmatch(text) else np.nan
                if value not in range(-1 if top == 1 else 0, top + 1):
                    kinds = "0/1, -1/1, true/false or on/off" if top == 1 else f"0 to {top}"
                    raise ValueError(
                        f"line {line}, column '{name}': expected a reading ({kinds}), "
                        f"found '{cell}'; name analog columns under `signals`"
                    )
                lows |= {value} & {-1, 0}
                if len(lows) > 1:
                    raise ValueError(
                        f"line {line}, column '{name}': both 0 and -1 occur; use one for 'below', "
                        "and leave missing readings empty"
                    )
                meanings[cell.lower()] = max(value, 0.0)
        return np.array([meanings[cell.lower()] for _, cell in cells])

    def _cells(self, name: str) -> list[tuple[int, str]]:
        found = _matches(name, self.header)
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are called '{name}'; rename all but one")
        return [(line, cells[found[0]].replace("\u2212", "-")) for line, cells in self.rows]


def read_table(content: bytes, names: Sequence[str]) -> Table:
    """The table whose header holds `names`. Lines above the header are passed over."""
    lines = decode(content).split("\n")
    start, delimiter, header = _find_header(lines, names)
    rows = [row for row in _rows(lines, start + 1, delimiter) if row[1] or len(header) == 1]
    while rows and not any(rows[-1][1]):
        rows.pop()
    if not rows:
        raise ValueError("there are no rows under the header")
    for line, cells in rows:
        _fit(line, cells, header)
    # A row of empty cells is a sample with everything missing, unless the table has a column
    # (such as the time) that shows it to be no sample at all.
    filled = [row for row in rows if any(row[1])]
    others = [i for i in range(len(header)) if not any(i in _matches(n, header) for n in names)]
    if any(all(cells[i] for _, cells in filled) for i in others):
        rows = filled
    return Table(header, rows, delimiter)


def stream_table(lines: Iterable[bytes], names: Sequence[str]) -> Iterator[Table]:
    """A table of one row for each line under the header, as soon as that line arrives."""
    above: list[str] = []
    header: list[str] = []
    lows: dict[str, set[float]] = {}
    fault = ValueError("there is no header line")
    for number, line in enumerate((decode(line).rstrip("\n") for line in lines), 1):
        if not header:
            above.append(line)
            try:
                _, delimiter, header = _find_header(above, names)
            except ValueError as error:
                fault = error
                if number >= _HEADER_SEARCH or re.fullmatch(
                    r"[-+0-9.eE]+([\s,;|]+[-+0-9.eE]*)+", line
                ):
                    break  # The data have begun, so no header will come.
        elif not _is_comment(line) and (line.strip(" ") or len(header) == 1):
            cells = _split(line, delimiter, number)
            _fit(number, cells, header)
            yield Table(header, [(number, cells)], delimiter, lows)
    if not header:
        raise fault


def _fit(line: int, cells: list[str], header: list[str]) -> None:
    if not any(cells):
        cells[:] = [""] * len(header)
    elif len(cells) < len(header) or any(cells[len(header) :]):
        raise ValueError(f"line {line} has {len(cells)} cells, but the header {len(header)}")


def read_matrix(content: bytes) -> np.ndarray:
    """A .npy array, or rows of real or complex numbers under an optional line of labels."""
    return labelled_matrix(content)[1]


def labelled_matrix(content: bytes) -> tuple[list[str], np.ndarray]:
    """The same with the columns' labels, if there is one for each."""
    if content.startswith(b"\x93NUMPY"):
        return [], _read_npy(content)
    lines = decode(content).split("\n")
    last = next((line for line in reversed(lines) if line.strip() and not _is_comment(line)), "")
    delimiter = next((d for d in _DELIMITERS if d in last.strip()), ",")
    written = {line: cells for line, cells in _rows(lines, 0, delimiter) if any(cells)}
    rows, labels = [(line, _trimmed(cells)) for line, cells in written.items()], []
    while rows and all(_is_label(cell) for cell in rows[0][1]):
        labels = rows.pop(0)[1]
    if not rows:
        raise ValueError("there are no numbers")
    width = len(rows[0][1])
    if width < len(labels) == len(written[rows[0][0]]):
        raise ValueError(f"line {rows[0][0]} has no number for '{labels[width]}'")
    for line, cells in rows:
        if len(cells) != width:
            raise ValueError(f"line {line} has {len(cells)} numbers, but the first row {width}")
    flat = [(line, cell) for line, cells in rows for cell in cells]
    if delimiter != ",":
        flat = _with_decimal_points(flat, delimiter)
    numbers = np.array([_complex(line, cell) for line, cell in flat]).reshape(len(rows), width)
    return labels * (len(labels) == width), numbers


def _read_npy(content: bytes) -> np.ndarray:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # A damaged header can raise nearly anything.
        raise ValueError(f"there is no array of plain numbers ({error})") from None
    if array.dtype.kind not in "biufc" or not array.size or not np.isfinite(array).all():
        raise ValueError("the array must hold finite numbers")
    return array.astype(complex)


def _complex(line: int, cell: str) -> complex:
    try:
        value = complex(
            re.sub(r"\s*([-+])\s*", r"\1", cell.replace("\u2212", "-")).replace("i", "j")
        )
    except ValueError:
        value = np.nan
    # Python puts brackets round a complex number, but a spreadsheet round a negative one.
    bracketed = cell.startswith("(") and not re.search("[ij]", cell)
    if not np.isfinite(value) or "_" in cell or bracketed or not re.search("[0-9]", cell):
        raise ValueError(f"line {line}: expected a number, found '{cell}'")
    return value


def _is_label(cell: str) -> bool:
    """Whether a cell is surely a name, and not a missing or a spoiled number."""
    if cell.lower() in (_MISSING - {""}) | {"inf", "-inf"} or _SPREADSHEET_ERROR.match(cell):
        return False
    return not re.search(r"^[-+\u2212(.]*\d|\d[.,]\d+$", cell)


def _with_decimal_points(cells: list[tuple[int, str]], delimiter: str) -> list[tuple[int, str]]:
    """Turn decimal commas into points, unless they could as well group thousands."""
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if not commas:
        return cells
    grouped = delimiter != ";" and all(_LIKE_THOUSANDS.fullmatch(cell) for _, cell in commas)
    if grouped or any("." in cell for _, cell in cells):
        raise ValueError(
            f"line {commas[0][0]}: cannot tell what the comma in '{commas[0][1]}' means; "
            "save the file with decimal points and no thousands separators"
        )
    return [(line, cell.replace(",", ".")) for line, cell in cells]


def _find_header(lines: list[str], names: Sequence[str]) -> tuple[int, str, list[str]]:
    """The first line that holds every name, preferring real delimiters and lines with no #."""
    candidates = []
    for index, line in enumerate(lines[:_HEADER_SEARCH]):
        for delimiter in _DELIMITERS:
            cells = _trimmed(
                _split(
                    line.lstrip().lstrip("#%") if _is_comment(line) else line, delimiter, index + 1
                )
            )
            missing = [name for name in names if not _matches(name, cells)]
            spaced = delimiter == " " and len(cells) > 1
            order = -index if _is_comment(line) else index
            rank = (len(missing), not cells, _is_comment(line), spaced, order, -len(cells))
            candidates.append((rank, index, delimiter, cells, missing))
    _, index, delimiter, header, missing = min(candidates, key=lambda candidate: candidate[0])
    if missing:
        raise ValueError(f"there is no column '{missing[0]}'; {suggest(missing[0], header)}")
    return index, delimiter, header


def _rows(lines: list[str], start: int, delimiter: str) -> Iterator[Row]:
    for number, line in enumerate(lines[start:], start + 1):
        if not _is_comment(line):
            yield number, _split(line, delimiter, number) if line.strip(" ") else []


def _split(line: str, delimiter: str, number: int) -> list[str]:
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}") from None
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(line.lstrip())


def _matches(name: str, header: list[str]) -> list[int]:
    exact = [i for i, cell in enumerate(header) if cell == name]
    return exact or [i for i, cell in enumerate(header) if cell.casefold() == name.casefold()]
