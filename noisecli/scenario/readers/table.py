"""A table of named columns, which keeps track of the ones that have been used."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from noisecli.scenario.readers import cells

TEXT = np.dtypes.StringDType()
_ROWS_AT_ONCE = 1 << 16
_ROWS_SHOWN = 3
_NOT_IN_A_NUMBER = re.compile(r"[^-+.0-9eE]")


@dataclass
class Layout:
    """What is known of a file as a whole. All parts of its table share this."""

    header: list[str]
    delimiter: str
    units: list[str] = field(default_factory=list)
    """The row of units under the header, if there is one."""
    notes: list[str] = field(default_factory=list)
    """How the file was understood, in words."""
    warnings: list[str] = field(default_factory=list)
    used: set[int] = field(default_factory=set)
    below_values: dict[str, set[float]] = field(default_factory=dict)
    """How each column of readings has written 'below' so far: 0 or -1."""


def places_of(name: str, header: Sequence[str]) -> list[int]:
    """The columns of exactly this name, or failing that, of this name in another letter case."""
    exact = [place for place, cell in enumerate(header) if cell == name]
    folded = [place for place, cell in enumerate(header) if cell.casefold() == name.casefold()]
    return exact or folded


@dataclass(frozen=True)
class Table:
    layout: Layout
    lines: np.ndarray
    """(rows,) the line on which each row starts."""
    columns: list[np.ndarray]
    """(rows,) texts for each name in the header."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def header(self) -> list[str]:
        return self.layout.header

    @classmethod
    def joined(cls, parts: Sequence["Table"]) -> "Table":
        columns = zip(*(part.columns for part in parts), strict=True)
        lines = np.concatenate([part.lines for part in parts])
        return cls(parts[0].layout, lines, [np.concatenate(pieces) for pieces in columns])

    def select(self, rows: np.ndarray | slice) -> "Table":
        return replace(
            self, lines=self.lines[rows], columns=[column[rows] for column in self.columns]
        )

    def has_any_text(self) -> np.ndarray:
        """(rows,) whether a row has any text."""
        return np.logical_or.reduce([column != "" for column in self.columns])

    def has(self, name: str) -> bool:
        return bool(places_of(name, self.header))

    def unit(self, name: str) -> str:
        units = self.layout.units
        return units[places_of(name, self.header)[0]] if units else ""

    def texts(self, name: str) -> np.ndarray:
        """The cells of a column, which from now on counts as used."""
        places = places_of(name, self.header)
        if len(places) > 1:
            raise ValueError(f"{len(places)} columns are called '{name}'; rename all but one")
        self.layout.used.add(places[0])
        return self.columns[places[0]]

    def unused(self) -> dict[str, np.ndarray]:
        """The columns that nothing has read, apart from an unnamed one that labels the rows."""
        return {
            name: self.columns[place]
            for place, name in enumerate(self.header)
            if place not in self.layout.used and not cells.is_index_heading(name)
        }

    def with_words_replaced(self, name: str, words: dict[str, float]) -> "Table":
        """Return the table with these words of one column, in any case, written as numbers."""
        if not words:
            return self
        texts = self.texts(name)
        numbers = {word.lower(): f"{number:.17g}" for word, number in words.items()}
        replaced = np.array([numbers.get(text.lower(), text) for text in texts.tolist()], TEXT)
        columns = list(self.columns)
        columns[places_of(name, self.header)[0]] = replaced
        return replace(self, columns=columns)

    def numbers(self, name: str, allow_missing: bool, allow_switch: bool = False) -> np.ndarray:
        """A column of numbers, with NaN where one is missing. A switch's on and off are 1 and 0."""
        words = dict.fromkeys(cells.MISSING, np.nan) if allow_missing else {}
        words |= cells.SWITCH_WORDS if allow_switch else {}
        return self.as_numbers(name, self.texts(name), words)

    def as_numbers(self, name: str, texts: np.ndarray, words: dict[str, float]) -> np.ndarray:
        """The numbers in the column `name`, whose cells are `texts` and may also be `words`."""
        values = np.empty(len(texts))
        delimiter = self.layout.delimiter
        if delimiter != "," and (np.strings.find(texts, ",") >= 0).any():
            pointed = cells.with_decimal_points(texts.tolist(), self.lines.tolist(), delimiter)
            texts = np.array(pointed, TEXT)
        for start in range(0, len(texts), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            values[part] = _numbers(texts[part].tolist(), words)
        if np.isinf(values).any():
            row = np.isinf(values).argmax()
            found = f"'{texts[row]}'" if texts[row] else "an empty cell"
            raise ValueError(f"{self.place(row, name)}: expected a number, found {found}")
        return values

    def readings(self, name: str, top: int = 1, sensor: str | None = None) -> np.ndarray:
        """A column of levels from 0 to `top`, with NaN where one is missing.

        `sensor` says whose readings these are, where one column holds those of several.
        """
        texts = self.texts(name).tolist()
        below_values = self.layout.below_values.setdefault(sensor or name, set())
        meanings = {}
        for text in dict.fromkeys(texts):
            word, number = text.lower(), text.replace(",", ".").replace("\u2212", "-")
            if word in cells.MISSING:
                meanings[text] = np.nan
            elif top == 1 and word in cells.SWITCH_WORDS:
                meanings[text] = cells.SWITCH_WORDS[word]
            elif cells.REAL.fullmatch(number) and float(number) in range(-(top == 1), top + 1):
                meanings[text] = max(float(number), 0.0)
                if float(number) <= 0 and below_values - {float(number)}:
                    raise ValueError(
                        f"{self.place(texts.index(text), name)}: both 0 and -1 occur; use one for "
                        "'below', and leave missing readings empty"
                    )
                below_values |= {float(number)} & {-1, 0}
            else:
                kinds = "0/1, -1/1, true/false or on/off" if top == 1 else f"0 to {top}"
                raise ValueError(
                    f"{self.place(texts.index(text), name)}: expected a reading ({kinds}), "
                    f"found '{text}'; translate other words under `words`, or name analog "
                    f"columns under `signals`"
                )
        return np.fromiter(map(meanings.__getitem__, texts), float, len(texts))

    def counts(self, name: str) -> np.ndarray:
        """A column of whole numbers from 0 on."""
        texts, values = self.texts(name), self.numbers(name, allow_missing=False)
        # Where decimals take a comma, a thousand is written 1.000, but a hundred is not 100.000.
        pointed = np.strings.find(texts, ".") >= 0
        grouped = pointed & (np.strings.str_len(texts) - np.strings.rfind(texts, ".") == 4)
        if grouped.any() and (not pointed.all() or self.layout.delimiter == ";"):
            raise ValueError(
                f"{self.place(grouped.argmax(), name)}: the point in '{texts[grouped][0]}' may "
                "mark decimals or thousands; save counts with no separator"
            )
        wrong = (values < 0) | (values % 1 != 0) | (values > 1e15)
        if wrong.any():
            raise ValueError(
                f"{self.place(wrong.argmax(), name)}: expected a whole number of shots, "
                f"found {values[wrong][0]:g}"
            )
        return values

    def place(self, row: int | np.integer, name: str) -> str:
        return f"line {self.lines[row]}, column '{name}'"

    def account(self) -> list[str]:
        """How the table was understood, for `noisecli check`."""
        used = sorted(self.layout.used)
        account = [*self.layout.notes, f"{len(self):,} rows"]
        account.append(f"columns used: {', '.join(self.header[place] for place in used)}")
        if unused := self.unused():
            account.append(f"columns passed over, as no key names them: {', '.join(unused)}")
        if 0 not in used and cells.is_index_heading(self.header[0]):
            account.append("the first column is passed over, as it only labels the rows")
        for row in range(min(len(self), _ROWS_SHOWN)):
            shown = [f"{self.header[place]} = {self.columns[place][row]!r}" for place in used]
            account.append(f"line {self.lines[row]}: {', '.join(shown)}")
        return account


def _numbers(texts: list[str], words: dict[str, float]) -> np.ndarray:
    """The cells' values, with infinity for a cell that is neither a number nor one of `words`."""
    if not _NOT_IN_A_NUMBER.search("".join(texts)) and ("" in words or "" not in texts):
        try:
            return np.array([float(text or "nan") for text in texts])
        except ValueError:
            pass  # Such as "1-2" or "-", which the slower way below tells apart.

    def meaning(text: str) -> float:
        number = text.replace("\u2212", "-")
        return float(number) if cells.REAL.fullmatch(number) else words.get(text.lower(), np.inf)

    meanings = {text: meaning(text) for text in set(texts)}
    return np.fromiter(map(meanings.__getitem__, texts), float, len(texts))
