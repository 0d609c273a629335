"""The columns of a log that a scenario names, as numbers."""

from dataclasses import dataclass

import numpy as np

from noisecli.errors import suggest
from noisecli.scenario.readers.table import Table, places_of

_SENSOR_HEADINGS = (
    *("entity_id", "entity", "sensor", "sensor_id", "device", "device_id"),
    *("channel", "tag", "topic", "name", "variable"),
)


@dataclass(frozen=True)
class Columns:
    sensed: tuple[str, ...]
    inputs: tuple[str, ...]
    thresholds: tuple[str, ...]
    top_levels: tuple[int, ...] | None
    """Each sensor's highest reading. None for analog signals."""
    pivot: tuple[str, str] | None = None
    """In a log with a row per sensor: the column of names, and the column of values."""
    words: tuple[tuple[str, float], ...] = ()
    """The log's own words, each with the number that it stands for."""

    @property
    def names(self) -> list[str]:
        return [*self.sensed, *self.inputs, *self.thresholds]

    @property
    def in_header(self) -> list[str]:
        return list(self.pivot) if self.pivot else self.names

    @property
    def is_sensed(self) -> np.ndarray:
        return np.arange(len(self.names)) < len(self.sensed)

    def take(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        """The (rows, names) values, with NaN for a missing one, and whether each has any text."""
        values = np.full((len(table), len(self.names)), np.nan)
        written = np.zeros(values.shape, bool)
        for column, name in enumerate(self.names):
            if (
                self.top_levels is None
                and name in self.sensed[:column]
                and column < len(self.sensed)
            ):
                twin = self.sensed.index(name)  # Several thresholds on one signal.
                values[:, column], written[:, column] = values[:, twin], written[:, twin]
            elif self.pivot is None:
                values[:, column] = self._numbers(table, name, column)
                written[:, column] = table.texts(name) != ""
            else:
                rows = self.rows_of(table, name)
                values[rows, column] = self._numbers(table.select(rows), self.pivot[1], column)
                written[rows, column] = True
        return values, written

    def rows_of(self, table: Table, name: str) -> np.ndarray:
        """Which rows of a log with a row per sensor are about `name`."""
        assert self.pivot is not None
        return table.texts(self.pivot[0]) == name

    def _numbers(self, table: Table, heading: str, column: int) -> np.ndarray:
        table = table.with_words_replaced(heading, dict(self.words))
        if column < len(self.sensed) and self.top_levels is not None:
            return table.readings(heading, self.top_levels[column], self.names[column])
        is_input = len(self.sensed) <= column < len(self.sensed) + len(self.inputs)
        return table.numbers(heading, allow_missing=True, allow_switch=is_input)

    def pivot_account(self, table: Table) -> list[str]:
        """The rows that a whole log has for each name. It is an error if a name has none."""
        if self.pivot is None:
            return []
        found = list(dict.fromkeys(table.texts(self.pivot[0]).tolist()))
        for name in self.names:
            if name not in found:
                raise ValueError(
                    f"there is no row for '{name}' in the column '{self.pivot[0]}'; "
                    f"{suggest(name, found[:50])}"
                )
        counts = [
            f"{name} ({self.rows_of(table, name).sum():,})" for name in dict.fromkeys(self.names)
        ]
        account = [f"rows used: {', '.join(counts)}"]
        if others := [name for name in found if name not in self.names]:
            account.append(f"rows passed over, as no key names them: {', '.join(others[:20])}")
        return account

    def mixture_warnings(self, table: Table) -> list[str]:
        """Without `pivot`, a log with a row per sensor would mix the sensors in one column."""
        if self.pivot is not None:
            return []
        for heading in _SENSOR_HEADINGS:
            for place in set(places_of(heading, table.header)) - table.layout.used:
                names = [name for name in dict.fromkeys(table.columns[place].tolist()) if name]
                if len(names) > 1:
                    return [
                        f"the rows are read as one series, but the column '{table.header[place]}' "
                        f"has {names[0]} and {names[1]}; for a row per sensor, set `data.pivot`"
                    ]
        return []
