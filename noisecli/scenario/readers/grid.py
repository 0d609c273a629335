"""Delimited text as rows of cells, for files that need not have a header."""

import re
from dataclasses import dataclass

from noisecli.scenario.readers import cells
from noisecli.scenario.readers.text import table_text


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return cells.without_trailing_blanks(self.cells)


@dataclass(frozen=True)
class Grid:
    rows: list[Row]
    """Those with something in them."""
    delimiter: str
    blank_lines: list[int]
    notes: list[str]

    def numbers(self, texts: list[str], lines: list[int]) -> list[complex]:
        pointed = cells.with_decimal_points(texts, lines, self.delimiter)
        return list(map(cells.complex_number, pointed, lines))


def read_grid(content: bytes, sheet: str | None) -> Grid:
    source = table_text(content, sheet)
    # networkx writes a link's attributes as a Python dictionary, whose commas separate no cells.
    text = re.sub(r"\{('.*)?\}[ ]*$", _weight_among_attributes, source.text, flags=re.MULTILINE)
    lines = dict(enumerate(text.rstrip("\n").split("\n"), 1))
    comments = [number for number, line in lines.items() if cells.is_comment(line)]
    for number in comments:
        del lines[number]
    delimiter = source.delimiter or _delimiter_of([line for line in lines.values() if line.strip()])
    rows = [Row(number, cells.split(line, delimiter, number)) for number, line in lines.items()]
    notes = [source.origin or f"text with {cells.DELIMITERS[delimiter]} between the cells"]
    if comments:
        notes.append(f"passed over: {len(comments)} comment(s)")
    blank_lines = [row.line for row in rows if not any(row.cells)]
    return Grid([row for row in rows if any(row.cells)], delimiter, blank_lines, notes)


def _delimiter_of(lines: list[str]) -> str:
    """Judged from the end, where no title is. A triangle's last row may have a single cell."""
    rows_before_last = [line for line in lines[-2:-1] if re.match(r"\s*[-+(.]*[0-9]", line)]
    for line in [*lines[-1:], *rows_before_last]:
        unquoted = re.sub(r'"[^"]*"', "_", line).strip(" ")
        for delimiter in cells.DELIMITERS:
            if delimiter in unquoted:
                return delimiter
    return ","


def _weight_among_attributes(found: re.Match[str]) -> str:
    if found[1] is None:
        return ""
    weight = re.search(r"'(?:weight|coupling)': (?:np\.\w+\()?\(?([^,)}]+)", found[0])
    # Attributes without a weight stay in one piece, so that the error shows them.
    return weight[1] if weight else re.sub(r"[\s,]", "", found[0])
