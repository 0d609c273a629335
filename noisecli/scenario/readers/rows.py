"""Reading the rows of a table, from a whole file or from lines as they arrive."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from noisecli.scenario.readers import cells
from noisecli.scenario.readers.header import LINES_SEARCHED, Header, find_header, is_units_row
from noisecli.scenario.readers.table import TEXT, Layout, Table, places_of
from noisecli.scenario.readers.text import table_text

_MAX_LINES_IN_A_CELL = 1000
_MAX_UNIT_ROWS = 2
_ROW_OF_NUMBERS = re.compile(r"[-+0-9.eE]+([\s,;|]+[-+0-9.eE]*)+")


def read_table(content: bytes, names: Sequence[str], sheet: str | None = None) -> Table:
    """The table whose header holds `names`."""
    source = table_text(content, sheet)
    blocks = source.blocks()
    first_lines = next(blocks, [])
    header = find_header(first_lines, names, source.delimiter)
    reader = RowReader(header, names)
    parts = [reader.read(first_lines[header.line :]), *map(reader.read, blocks)]
    reader.finish()
    table = Table.joined(parts)
    filled_rows = np.flatnonzero(table.has_any_text())
    if not len(filled_rows):
        raise ValueError("there are no rows under the header")
    table.layout.notes[:0] = filter(None, [source.origin])
    return table.select(slice(filled_rows[-1] + 1))


def stream_table(arrivals: Iterable[list[str]], names: Sequence[str]) -> Iterator[Table]:
    """A part of the table for each group of lines that arrives together."""
    above: list[str] = []
    reader, fault = None, ValueError("there is no header line")
    for lines in arrivals:
        while reader is None and lines:
            above.append(lines.pop(0))
            try:
                reader = RowReader(find_header(above, names, None), names)
            except ValueError as error:
                fault = error
                data_have_begun = _ROW_OF_NUMBERS.fullmatch(above[-1])
                if data_have_begun or len(above) >= LINES_SEARCHED:
                    raise
        if reader is not None:
            yield from reader.read_until_fault(lines)
    if reader is None:
        raise fault
    reader.finish()


class RowReader:
    """Turns the lines under a header into rows, and counts those that it passes over."""

    def __init__(self, header: Header, required: Sequence[str]) -> None:
        self.layout = Layout(list(header.names), header.delimiter)
        self._required = required
        self._next_line = header.line + 1
        self._open_cell_lines: list[str] = []
        """The lines so far of a row whose quoted cell is not closed yet."""
        self._data_have_begun = False
        self._unit_rows = 0
        self._columns_with_blanks: set[int] = set()
        self._passed_over: Counter[str] = Counter({"line(s) above the header": header.line - 1})
        separated = f", with {cells.DELIMITERS[header.delimiter]} between the cells"
        self.layout.notes.append(f"the header is line {header.line}{separated}")

    def read(self, lines: list[str]) -> Table:
        return self._table(*self._rows(lines, ([], [])))

    def read_until_fault(self, lines: list[str]) -> Iterator[Table]:
        """As `read`, but the rows before a bad line are given before its error is raised."""
        found: tuple[list[int], list[list[str]]] = ([], [])
        try:
            self._rows(lines, found)
        finally:
            if found[0] and len(table := self._table(*found)):
                yield table

    def finish(self) -> None:
        if self._open_cell_lines:
            raise self._unclosed_quote()
        if counts := [f"{count:,} {what}" for what, count in self._passed_over.items() if count]:
            self.layout.notes.append(f"passed over: {', '.join(counts)}")

    def _rows(
        self, lines: list[str], found: tuple[list[int], list[list[str]]]
    ) -> tuple[list[int], list[list[str]]]:
        """Add each row's line number and its cells to the two lists in `found`."""
        numbers, rows = found
        if (plain := self._plain_rows(lines)) is not None:
            numbers += range(self._next_line, self._next_line + len(lines))
            rows += plain
            self._next_line += len(lines)
            return found
        for line in lines:
            self._next_line += 1
            number = self._next_line - 1 - len(self._open_cell_lines)
            if (row := self._row(line, number)) is not None:
                numbers.append(number)
                rows.append(row)
        return found

    def _plain_rows(self, lines: list[str]) -> list[list[str]] | None:
        """The rows, split all at once, if each line is one whole row. That is much faster."""
        delimiter, text = self.layout.delimiter, "\n".join(lines)
        if not (lines and self._data_have_begun) or self._open_cell_lines or delimiter == " ":
            return None
        if ("#" in text or "%" in text) and any(map(cells.is_comment, lines)):
            return None
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return None
        if len(rows) < len(lines) or cells.ends_inside_quotes(lines[-1], delimiter):
            return None
        return rows if set(map(len, rows)) == {len(self.layout.header)} else None

    def _row(self, line: str, number: int) -> list[str] | None:
        """The cells of the row that this line ends, or None if it ends none."""
        delimiter, width = self.layout.delimiter, len(self.layout.header)
        if not self._open_cell_lines:
            if cells.is_comment(line):
                self._passed_over["comment(s)"] += 1
                return None
            if not line.strip(" ") and width > 1:  # In a single column it is a missing value.
                self._passed_over["blank line(s)"] += 1
                return None
        record = "\n".join([*self._open_cell_lines, line])
        if cells.ends_inside_quotes(record, delimiter):
            self._open_cell_lines.append(line)
            if len(self._open_cell_lines) > _MAX_LINES_IN_A_CELL:
                raise self._unclosed_quote()
            return None
        if self._open_cell_lines:
            self._doubt_long_cell(self._open_cell_lines[1:], number)
            self._open_cell_lines = []
        row = cells.split(record, delimiter, number)
        if not self._data_have_begun and any(row):
            if self._unit_rows < _MAX_UNIT_ROWS and is_units_row(row):
                self._take_units(row, number)
                return None
            self._allow_row_names(record, row)
            self._data_have_begun = True
        return self._fitted(row, number)

    def _take_units(self, row: list[str], number: int) -> None:
        self._unit_rows += 1
        padding = [""] * (len(self.layout.header) - len(row))
        self.layout.units = self.layout.units or row + padding
        self.layout.notes.append(f"line {number} gives units, not values: {', '.join(row)}")

    def _allow_row_names(self, line: str, row: list[str]) -> None:
        """R's write.table starts each row with its name, but gives that column no heading."""
        delimiter = self.layout.delimiter
        if len(row) != len(self.layout.header) + 1 or not row[-1]:
            return
        quoted = line.lstrip().startswith('"')
        only_name_quoted = quoted and line.count('"') < 2 * len(row)
        # Between commas, an extra cell may as well come from a decimal comma.
        numbered = row[0] in ("0", "1") and (quoted or delimiter != ",")
        if numbered or only_name_quoted:
            self.layout.header.insert(0, "")
            self.layout.units[:0] = [""] if self.layout.units else []

    def _fitted(self, row: list[str], number: int) -> list[str]:
        width = len(self.layout.header)
        if not any(row):
            return [""] * width
        if len(row) < width or any(row[width:]):
            raise ValueError(f"line {number} has {len(row)} cells, but the header {width}")
        return row[:width]

    def _doubt_long_cell(self, inner_lines: list[str], number: int) -> None:
        """Two stray quotes make one cell of all the rows between them."""
        delimiter, width = self.layout.delimiter, len(self.layout.header)
        if any(
            line.count(delimiter) == width - 1 and re.search(r"\d", line) for line in inner_lines
        ):
            self.layout.warnings.append(
                f"the quoted cell that starts on line {number} holds lines that look like rows; "
                "if they are, remove the stray quote"
            )

    def _unclosed_quote(self) -> ValueError:
        line = self._next_line - len(self._open_cell_lines)
        return ValueError(f"line {line}: a quote is never closed; is the file cut short?")

    def _table(self, numbers: list[int], rows: list[list[str]]) -> Table:
        header = self.layout.header
        by_column = zip(*rows, strict=True) if rows else [()] * len(header)
        columns = [np.strings.strip(np.array(column, TEXT)) for column in by_column]
        table = Table(self.layout, np.array(numbers, int), columns)
        # Files that were joined end to end repeat their header, perhaps with a byte order mark.
        repeats_header = np.logical_and.reduce(
            [
                (column == name) | (column == f"\ufeff{name}")
                for column, name in zip(columns, header, strict=True)
            ]
        )
        filled = table.has_any_text()
        is_no_row = ~filled if self._shows_rows(table, filled) else np.zeros_like(filled)
        self._passed_over["repeated header(s)"] += int(repeats_header.sum())
        self._passed_over["empty row(s)"] += int(is_no_row.sum())
        dropped = repeats_header | is_no_row
        return table.select(~dropped) if dropped.any() else table

    def _shows_rows(self, table: Table, filled: np.ndarray) -> bool:
        """Whether a column that was not asked for, such as the time, has never been blank.

        Then a row of empty cells is no row. Otherwise it is one with every value missing.
        """
        header = self.layout.header
        asked_for = {place for name in self._required for place in places_of(name, header)}
        others = set(range(len(header))) - asked_for - self._columns_with_blanks
        with_blanks = {place for place in others if (filled & (table.columns[place] == "")).any()}
        self._columns_with_blanks |= with_blanks
        return bool(others - with_blanks)
