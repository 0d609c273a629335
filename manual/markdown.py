"""Pieces of Markdown."""

import re
from collections.abc import Iterable, Sequence

GENERATED = "<!-- Written by `make docs` from the code. Edit that, not this page. -->"


def page(title: str, *blocks: str) -> str:
    return "\n\n".join([f"# {title}", GENERATED, *filter(None, blocks)]) + "\n"


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(one_line(cell).replace("|", "\\|") for cell in cells) + " |"

    return "\n".join([line(heading), "|" + "---|" * len(heading), *map(line, rows)])


def one_line(text: str) -> str:
    """Join the lines, and keep the stars and brackets of a formula from being read as markup."""
    pieces = re.split("(`[^`]*`)", " ".join(text.split()))
    pieces[::2] = [re.sub(r"([*<$])", r"\\\1", piece) for piece in pieces[::2]]
    return "".join(pieces)


def fenced(language: str, text: str) -> str:
    return f"```{language}\n{text.rstrip()}\n```"
