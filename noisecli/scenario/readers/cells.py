"""Splitting a line of delimited text into cells, and what a single cell can mean."""

import csv
import math
import re
from functools import cache

DELIMITERS = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", " ": "spaces"}
MISSING = frozenset(
    {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "unavailable", "unknown", "-", "---"}
)
"""In lower case."""
SWITCH_WORDS = {"true": 1.0, "on": 1.0, "yes": 1.0, "high": 1.0}
SWITCH_WORDS |= {"false": 0.0, "off": 0.0, "no": 0.0, "low": 0.0}
REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]+[!?])(?![^\s,;|])")
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_INDEX_HEADING = re.compile(r"(unnamed: 0(\.\d+)?)?", re.IGNORECASE)


def split(line: str, delimiter: str, number: int) -> list[str]:
    """The cells of line `number`, without quotes and padding."""
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}") from None
    return [cell.strip() for cell in cells]


def ends_inside_quotes(line: str, delimiter: str) -> bool:
    """Whether a quoted cell goes on in the next line. A quote within a cell, as in 5", is text."""
    return '"' in line and _open_quote_pattern(delimiter).fullmatch(line) is not None


@cache
def _open_quote_pattern(delimiter: str) -> re.Pattern[str]:
    between = re.escape(delimiter)
    opened = r' *+"(?:[^"]|"")*+'
    whole_cell = rf'(?:{opened}"|(?! *"))[^{between}]*+{between}'
    return re.compile(rf"(?:{whole_cell})*+{opened}")


def without_trailing_blanks(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(line.lstrip())


def is_label(cell: str) -> bool:
    """Whether a cell is surely a name, and not a missing or a spoiled number."""
    if cell.lower() in (MISSING - {""}) | {"inf", "-inf"} or _SPREADSHEET_ERROR.match(cell):
        return False
    return not re.search(r"^[-+\u2212(.]*\d|\d[.,]\d+$", cell)


def is_index_heading(cell: str) -> bool:
    """Whether this is what pandas and R write above the column that labels the rows."""
    return _INDEX_HEADING.fullmatch(cell) is not None


def with_decimal_points(cells: list[str], lines: list[int], delimiter: str) -> list[str]:
    """Turn decimal commas into points, unless they could as well group thousands."""
    if delimiter == "," or "," not in (joined := "".join(cells)):
        return cells
    commas = [index for index, cell in enumerate(cells) if "," in cell]
    grouped = delimiter != ";" and all(_LIKE_THOUSANDS.fullmatch(cells[i]) for i in commas)
    if grouped or "." in joined:
        raise ValueError(
            f"line {lines[commas[0]]}: cannot tell what the comma in '{cells[commas[0]]}' means; "
            "save the file with decimal points and no thousands separators"
        )
    return [cell.replace(",", ".") for cell in cells]


def complex_number(cell: str, line: int) -> complex:
    """A real or complex number as Python, NumPy, MATLAB, Julia or a spreadsheet writes it."""
    compact = re.sub(r"\s*([-+])\s*", r"\1", cell.replace("\u2212", "-"))
    try:
        value = complex(compact.replace("+-", "-").replace("im", "j").replace("i", "j"))
    except ValueError:
        value = complex(math.nan)
    # Python puts brackets round a complex number, but a spreadsheet round a negative one.
    bracketed = cell.startswith("(") and not re.search("[ij]", cell)
    if (
        not math.isfinite(value.real + value.imag)
        or "_" in cell
        or bracketed
        or not re.search("[0-9]", cell)
    ):
        found = f"'{cell}'" if cell else "an empty cell"
        raise ValueError(f"line {line}: expected a number, found {found}")
    return value
