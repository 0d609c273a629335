"""Finding a table's header and delimiter, and knowing a row of units when it follows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from noisecli.errors import suggest
from noisecli.scenario.readers import cells
from noisecli.scenario.readers.table import places_of

LINES_SEARCHED = 100
_UNIT = re.compile(
    r"[(\[].*[)\]]|[fpnuµμmckMG]?(s|m|g|V|A|W|K|J|Pa|Hz|eV|bar|l|L|Ohm|Ω)([/^*·].+|-?[1-3])?|1/\w+"
    r"|(?i:(°|deg(rees?)? ?)[CF]?|celsius|kelvin|sec(onds?)?|min(utes?)?|h(ours?)?|days?|watts?"
    r"|volts?|rad(/s)?|rpm|percent|%.*|date.*|time|text|bool(ean)?|on/off|counts?|a\.u\.|units?"
    r"|none|yyyy.*|dd.*|hh.*|utc)|C|F|N|TS|RN|Avg|Smp|Tot|Min|Max"
)


@dataclass(frozen=True)
class Header:
    line: int
    """Counted from 1."""
    delimiter: str
    names: list[str]


def find_header(lines: Sequence[str], names: Sequence[str], delimiter: str | None) -> Header:
    """The first line that holds every name, preferring real delimiters and lines with no #."""
    ranked = []
    for number, line in enumerate(lines[:LINES_SEARCHED], 1):
        commented = cells.is_comment(line)
        text = line.lstrip().lstrip("#%") if commented else line
        for candidate in delimiter or cells.DELIMITERS:
            found = cells.without_trailing_blanks(cells.split(text, candidate, number))
            missing = [name for name in names if not places_of(name, found)]
            only_spaced = candidate == " " and len(found) > 1
            # Of several comments, the header is the last one before the data.
            position = -number if commented else number
            rank = (len(missing), not found, commented, only_spaced, position, -len(found))
            ranked.append((rank, Header(number, candidate, found), missing))
    if not any(header.names for _, header, _ in ranked):
        raise ValueError("there is no header line")
    _, header, missing = min(ranked, key=lambda entry: entry[0])
    if missing:
        advice = suggest(missing[0], filter(None, header.names))
        raise ValueError(f"there is no column '{missing[0]}'; {advice}")
    return header


def is_units_row(row: Sequence[str]) -> bool:
    """Whether the row names a unit, and holds nothing that could be a value."""
    units = [cell for cell in row if _UNIT.fullmatch(cell) and cell.lower() not in cells.MISSING]
    others = [cell for cell in row if cell not in units and cell.lower() not in cells.MISSING]
    return bool(units) and all(
        cells.is_label(cell) and cell.lower() not in cells.SWITCH_WORDS for cell in others
    )
