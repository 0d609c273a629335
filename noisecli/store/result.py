"""What a store holds, as Python objects."""

import importlib
import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from noisecli.errors import suggest

if TYPE_CHECKING:
    import pandas
    import xarray

FORMAT_VERSION = 1
PARTIAL = "partial-"
"""Precedes the fingerprint of a partial store, so that it is never taken as current."""


def stored_name(name: str, swept: Collection[str]) -> str:
    """A result's name in a store. It makes way for a swept key, which is the user's to name."""
    stem = name.removesuffix("_se").removesuffix("_mc")
    clash = any(f"{stem}{end}" in swept for end in ("", "_se", "_mc", "_mc_se"))
    return f"{stem}_result{name.removeprefix(stem)}" if clash else name


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Mapping[str, np.ndarray]):
    """A mapping from result names to arrays, whose first axes are the sweep's.

    `rows` has the swept keys and scalars of each point, as the JSON summary does. `sweep` and
    `axes` hold the values of each swept key and the coordinates of the other axes, and `dims` and
    `descriptions` each result's axis names and meaning. `warnings` and `notes` are what the command
    prints beside the table. `path`, `engine`, `task`, `title`, `figures` and `provenance` say where
    it came from.
    """

    path: Path | None
    """The store; None for results that were evaluated in memory."""
    engine: str
    task: str
    title: str
    sweep: Mapping[str, np.ndarray]
    """The values of each swept key."""
    axes: Mapping[str, np.ndarray]
    """The coordinates of every other axis."""
    arrays: Mapping[str, np.ndarray]
    dims: Mapping[str, tuple[str, ...]]
    """The names of each result's axes."""
    descriptions: Mapping[str, str]
    headline: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    provenance: Mapping[str, Any]
    figures: list[dict[str, Any]]
    """As the scenario describes them."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self:
            raise KeyError(f"there is no result '{name}'; {suggest(str(name), self.arrays)}")
        return self.arrays[stored_name(name, self.sweep)]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and stored_name(name, self.sweep) in self.arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __repr__(self) -> str:
        place = self.path or "memory"
        return f"<Result of {self.engine} {self.task} in {place}: {', '.join(self)}>"

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The swept keys and scalar results at each point; the last key varies fastest."""
        scalars = [name for name in self if len(self.dims[name]) == len(self.sweep)]
        columns = {name: self[name].ravel().tolist() for name in scalars}
        points = itertools.product(*(labels.tolist() for labels in self.sweep.values()))
        return [
            dict(zip(self.sweep, labels, strict=True))
            | {name: column[index] for name, column in columns.items()}
            for index, labels in enumerate(points)
        ]

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the `rows` as a table: a column for each swept key and each scalar result."""
        return _optional("pandas").DataFrame(self.rows)

    def to_xarray(self) -> "xarray.Dataset":
        """Return every result with its labelled axes and its description."""

        def described(name: str, axes: tuple[str, ...], values: np.ndarray) -> tuple:
            return axes, values, {"description": self.descriptions[name]}

        coordinates = {**self.sweep, **self.axes}
        return _optional("xarray").Dataset(
            {name: described(name, self.dims[name], array) for name, array in self.arrays.items()},
            {name: described(name, (name,), labels) for name, labels in coordinates.items()},
            {"engine": self.engine, "task": self.task, "title": self.title},
        )


def _optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise ImportError(f"this needs {package}; install it with: pip install {package}") from None
