"""The summary of a result, in each output format."""

import csv
import io
import itertools
import json
import math
import re
import textwrap
from collections.abc import Collection
from typing import Any

from noisecli.report.numbers import distinct, rounded, short_keys, with_error
from noisecli.store.result import Result

WIDTH = 100
_GAP = "  "
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


def summarise(result: Result, form: str) -> str:
    writers = {"table": _table, "csv": _csv, "json": _json, "markdown": _markdown, "latex": _latex}
    return writers[form](result)


def _json(result: Result) -> str:
    rows = list(map(strict, result.rows))
    summary = {"engine": result.engine, "task": result.task, "store": str(result.path)}
    return json.dumps(summary | {"rows": rows}, allow_nan=False)


def inert(value: Any) -> Any:
    """A CSV cell that no spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def strict(row: dict[str, Any]) -> dict[str, Any]:
    """A row for JSON, which has no NaN or infinity."""
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}


def _csv(result: Result) -> str:
    rows, text = result.rows, io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([rows[0], *(map(inert, row.values()) for row in rows)])
    return text.getvalue().removesuffix("\n")


def _columns(result: Result, only: Collection[str] | None = None) -> dict[str, list[str]]:
    """The text of each swept key and scalar result, with standard errors beside their values."""
    points = itertools.product(*(distinct(labels.tolist()) for labels in result.sweep.values()))
    columns = {
        key: [" ".join(label.split()) for label in labels]
        for key, labels in zip(result.sweep, zip(*points, strict=True), strict=True)
    }
    rows = result.rows
    for name in rows[0] if only is None else only:
        if name in result.arrays and f"{name}_se" in result.arrays:
            pairs = (with_error(row[name], row[f"{name}_se"]) for row in rows)
            columns[name] = [f"{value} ± {error}" if error else value for value, error in pairs]
        elif name in result.arrays and not name.endswith("_se"):
            columns[name] = [rounded(row[name]) for row in rows]
    return columns


def _table(result: Result) -> str:
    """The sweep and as many headline results as fit."""
    columns, names = _columns(result, result.headline), short_keys(list(result.sweep))
    room = max((WIDTH - 28) // max(len(names), 1) - len(_GAP), 6)
    shown = [
        [_clipped(text, room) for text in (short, *columns[key])] for key, short in names.items()
    ]
    for index, name in enumerate(result.headline):
        wider = [*shown, [name, *columns[name]]]
        if index and sum(max(map(len, column)) + len(_GAP) for column in wider) > WIDTH + len(_GAP):
            break
        shown = wider
    widths = [max(map(len, column)) for column in shown]
    lines = [_GAP.join(map(str.rjust, cells, widths)) for cells in zip(*shown, strict=True)]
    lines.insert(1, _GAP.join("-" * width for width in widths))
    lines += [line for note in result.notes for line in textwrap.wrap(note, WIDTH)]
    title = " ".join(result.title.split())
    return "\n".join([_clipped(title, WIDTH), *lines] if title else lines)


def _clipped(text: str, room: int) -> str:
    return text if len(text) <= room else f"{text[: room // 2]}…{text[-((room - 1) // 2) :]}"


def _markdown(result: Result) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*|<>\[\]$&~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)

    columns = _columns(result)
    rows = [list(columns), ["---:"] * len(columns), *zip(*columns.values(), strict=True)]
    return "\n".join(f"| {' | '.join(map(escaped, row))} |" for row in rows)


def _latex(result: Result) -> str:
    def text(cell: str) -> str:
        return "".join(_LATEX.get(character, character) for character in cell)

    def number(cell: str) -> str:
        cell = re.sub(r"e\+?(-?)0*([0-9]+)", r" \\times 10^{\1\2}", cell)
        cell = cell.replace("±", r"\pm").replace("inf", r"\infty")
        return "--" if cell == "-" else f"${cell}$"

    columns = _columns(result)
    words = {key for key, labels in result.sweep.items() if labels.dtype == object}
    cells = [map(text if name in words else number, column) for name, column in columns.items()]
    head, *body = (
        " & ".join(row) + r" \\" for row in [map(text, columns), *zip(*cells, strict=True)]
    )
    begin = rf"\begin{{tabular}}{{{'r' * len(columns)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])
