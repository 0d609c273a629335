"""The links of a graph from a file: two sites in each row, and perhaps their coupling."""

import re
from dataclasses import dataclass

from noisecli.scenario.files import Understood
from noisecli.scenario.readers import cells
from noisecli.scenario.readers.arrays import is_array_file, read_array
from noisecli.scenario.readers.grid import Grid, Row, read_grid
from noisecli.scenario.readers.matrix import names_in_words

_END_HEADINGS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("i", "j"),
    ("u", "v"),
    ("row", "col"),
    *((f"{word}{join}1", f"{word}{join}2") for word in ("node", "site") for join in ("", "_", " ")),
)
_COUPLING_HEADING = re.compile("coupling|weight|strength|hopping|^g$")
_SITE_NUMBER = re.compile(r"\+?[0-9]{1,9}([.,]0*([eE]\+?[0-9]{1,2})?)?|[1-9]\.[0-9]+[eE]\+0[0-9]")
_SAY_WHICH = "say which with `header: true` or `header: false`"
_LINKS_SHOWN = 3


@dataclass(frozen=True)
class EdgeList:
    links: list[tuple[int, int, complex]]
    names: tuple[str, ...] = ()
    """Of the sites, in the order in which the file first mentions them."""


@dataclass(frozen=True)
class _Columns:
    """Where each part of a link stands in a row."""

    ends: tuple[int, int]
    coupling: int | None


def read_edge_list(content: bytes, sheet: str | None, header: bool | None) -> Understood[EdgeList]:
    if is_array_file(content):
        return _from_array(content)
    grid = read_grid(content, sheet)
    account, warnings = list(grid.notes), list[str]()
    rows = list(grid.rows)
    if not rows:
        raise ValueError("there are no links")
    width = len(rows[-1].filled)
    while len(rows) > 1 and _is_title(rows[0], rows[1]):
        account.append(f"line {rows.pop(0).line} is a title")
    has_header = _starts_with_header(rows, grid, warnings) if header is None else header
    headings = []
    if has_header:
        account.append(f"line {rows[0].line} names the columns")
        headings = rows.pop(0).filled
        if len(headings) == width - 1:  # R's write.table gives the row names no heading.
            headings = ["", *headings]
    if not rows:
        raise ValueError("there are no links under the header")
    _require_equal_rows(rows, headings)
    columns = (
        _columns_by_heading(headings, account) if headings else _columns_by_place(rows, account)
    )
    edges = _links(rows, columns, grid)
    return Understood(edges, account + _preview(edges), warnings)


def _from_array(content: bytes) -> Understood[EdgeList]:
    array = read_array(content, None)
    table = array.value
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        raise ValueError(
            "expected rows of two sites and a coupling; a matrix goes under `file`, with no `graph`"
        )
    sites = table[:, :2]
    if (wrong := sites != abs(sites.real).round()).any():
        raise ValueError(f"a site is a whole number from 0, found {sites[wrong][0].real:g}")
    links = [(int(row[0].real), int(row[1].real), row[2] if len(row) > 2 else 1) for row in table]
    return Understood(EdgeList(links), [*array.account, *_preview(EdgeList(links))])


def _is_title(row: Row, following: Row) -> bool:
    """Words above the header, or above the links if they are too few or too many to head them."""
    if not all(map(cells.is_label, row.filled)):
        return len(row.filled) == 1 < len(following.filled) and not _is_site_number(row.filled[0])
    if _known_ends(following.filled):
        return not _known_ends(row.filled)
    return len(row.filled) == 1 or len(row.filled) > len(following.cells)


def _starts_with_header(rows: list[Row], grid: Grid, warnings: list[str]) -> bool:
    first, below = rows[0].filled, [row.filled for row in rows[1:]]
    line, shown = rows[0].line, ", ".join(first)
    if not below:
        return all(map(cells.is_label, first)) and (len(first) > 2 or bool(_known_ends(first)))
    if cells.is_index_heading(first[0]) or len(first) == len(below[0]) - 1:
        return all(map(cells.is_label, first)) or first[1:] in (["0", "1"], ["0", "1", "2"])
    if all(map(cells.is_label, first)):
        return len(first) > 2 or _heads_two_columns(first, below, line)
    if first not in (["0", "1"], ["0", "1", "2"]) or grid.delimiter == " ":
        return False
    # pandas heads columns that have no names with 0, 1, 2, which could as well be a link.
    if any(_site_numbers(row[:2]) == {0, 1} for row in below) or cells.is_label(below[0][0]):
        return True
    doubt = f"line {line} ({shown}) may be a link, or the column names that pandas writes"
    if len(first) == 3 and all("." in row[-1] for row in below):
        raise ValueError(f"{doubt}; {_SAY_WHICH}")
    warnings.append(f"{doubt}; it is read as a link, so {_SAY_WHICH}")
    return False


def _heads_two_columns(first: list[str], below: list[list[str]], line: int) -> bool:
    """Two words may name the columns, or two sites."""
    sites = {cell for row in below for cell in row}
    if all(map(_is_site_number, sites)):
        return True
    are_usual_headings, are_sites = bool(_known_ends(first)), bool(sites & set(first))
    if are_usual_headings == are_sites:
        raise ValueError(
            f"line {line} ({', '.join(first)}) may be a link or the column names; {_SAY_WHICH}"
        )
    return are_usual_headings


def _known_ends(headings: list[str]) -> tuple[int, int] | None:
    words = [heading.lower() for heading in headings]
    for start, end in _END_HEADINGS:
        if start in words and end in words:
            return words.index(start), words.index(end)
    return None


def _require_equal_rows(rows: list[Row], headings: list[str]) -> None:
    width = len(headings or rows[0].filled)
    for row in rows:
        if len(row.filled) > width or len(row.filled if not headings else row.cells) < width:
            like = "the header" if headings else "the first row"
            raise ValueError(f"line {row.line} has {len(row.filled)} cells, but {like} {width}")


def _columns_by_heading(headings: list[str], account: list[str]) -> _Columns:
    places = [place for place, name in enumerate(headings) if not cells.is_index_heading(name)]
    if len(places) > 2 and headings[places[0]].lower() in ("index", "id"):
        places = places[1:]
    couplings = [place for place in places if _COUPLING_HEADING.search(headings[place].lower())]
    others = [place for place in places if place not in couplings]
    ends = _known_ends(headings)
    if ends is None and len(others) >= 2 and len(places) <= 3:
        ends = others[0], others[1]
    spare = [place for place in others if ends and place not in ends]
    if len(couplings or spare) > 1 or ends is None:
        raise ValueError(
            f"cannot tell what the columns {', '.join(headings)} are; "
            "call the sites source and target, and their coupling weight"
        )
    columns = _Columns(ends, next(iter(couplings or spare), None))
    coupling = "is 1" if columns.coupling is None else f"is '{headings[columns.coupling]}'"
    account.append(
        f"links go from '{headings[ends[0]]}' to '{headings[ends[1]]}'; the coupling {coupling}"
    )
    unused = [
        name or "the row index"
        for place, name in enumerate(headings)
        if place not in (*ends, columns.coupling)
    ]
    if unused:
        account.append(f"passed over, as neither a site nor the coupling: {', '.join(unused)}")
    return columns


def _columns_by_place(rows: list[Row], account: list[str]) -> _Columns:
    width, first_cells = len(rows[0].filled), [row.cells[0] for row in rows]
    counts_rows = any(first_cells == [str(start + i) for i in range(len(rows))] for start in (0, 1))
    if counts_rows and (width == 4 or (width == 3 and cells.is_label(rows[0].cells[2]))):
        account.append("the first column is passed over, as it only numbers the rows")
        return _Columns((1, 2), 3 if width == 4 else None)
    if width not in (2, 3):
        raise ValueError("expected rows of two sites and a coupling, or of two sites alone")
    return _Columns((0, 1), 2 if width == 3 else None)


def _links(rows: list[Row], columns: _Columns, grid: Grid) -> EdgeList:
    mentions = [(row.cells[place], row.line) for row in rows for place in columns.ends]
    numbered = [_is_site_number(site) for site, _ in mentions]
    names: tuple[str, ...] = ()
    for (site, line), is_number in zip(mentions, numbered, strict=True):
        spoiled = site.lower() in cells.MISSING or cells.REAL.fullmatch(site)
        if not is_number and (spoiled or any(numbered)):
            raise ValueError(
                f"line {line}: a site is a whole number from 0, or else all sites have names; "
                f"found '{site}'"
            )
    if all(numbered):
        sites = [_site_number(site) for site, _ in mentions]
    else:
        names = tuple(dict.fromkeys(site for site, _ in mentions))
        index_of = {name: index for index, name in enumerate(names)}
        sites = [index_of[site] for site, _ in mentions]
    couplings = [complex(1)] * len(rows)
    if columns.coupling is not None:
        texts = [row.cells[columns.coupling] for row in rows]
        couplings = grid.numbers(texts, [row.line for row in rows])
    return EdgeList(list(zip(sites[::2], sites[1::2], couplings, strict=True)), names)


def _is_site_number(cell: str) -> bool:
    return _SITE_NUMBER.fullmatch(cell) is not None and float(cell.replace(",", ".")) % 1 == 0


def _site_number(cell: str) -> int:
    return int(float(cell.replace(",", ".")))


def _site_numbers(texts: list[str]) -> set[int]:
    return {_site_number(text) for text in texts if _is_site_number(text)}


def _preview(edges: EdgeList) -> list[str]:
    preview = [f"{len(edges.links):,} links"]
    if edges.names:
        preview.append(names_in_words(edges.names))
    for i, j, coupling in edges.links[:_LINKS_SHOWN]:
        preview.append(f"H[{i}, {j}] = {coupling if coupling.imag else coupling.real:.6g}")
    return preview
