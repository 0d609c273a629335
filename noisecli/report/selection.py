"""The numbers behind a described curve: expressions over results, whose axes go by name."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from noisecli.errors import InputError
from noisecli.report.numbers import distinct, short_keys
from noisecli.scenario.expressions import CONSTANTS, parse
from noisecli.store.result import Result, stored_name

# An index along each of some axes.
Choice = Mapping[str, int]


@dataclass(frozen=True)
class Values:
    """Arrays with every axis of the store, of length 1 where they do not vary."""

    value: np.ndarray
    error: np.ndarray | None
    axes: set[str]


class Selector:
    def __init__(self, result: Result, names: Mapping[str, str | list[str]]) -> None:
        self.result, self._names = result, names
        self.coordinates = {**result.sweep, **result.axes}
        self.order = list(self.coordinates)

    def _spread(self, array: np.ndarray, axes: tuple[str, ...]) -> np.ndarray:
        array = array.transpose(np.argsort([self.order.index(axis) for axis in axes]))
        return array.reshape([len(self.coordinates[a]) if a in axes else 1 for a in self.order])

    def _named(self, name: str) -> Values | None:
        if name in self.coordinates:
            labels = self.coordinates[name]
            numbers = np.arange(len(labels)) if labels.dtype == object else labels
            return Values(self._spread(numbers.astype(float), (name,)), None, {name})
        if name not in self.result:
            return None
        # A result that shares its name with a swept key is listed in `dims` under another.
        axes = self.result.dims[stored_name(name, self.result.sweep)]
        error = (
            self._spread(self.result[f"{name}_se"], axes) if f"{name}_se" in self.result else None
        )
        return Values(self._spread(self.result[name], axes), error, set(axes))

    def values(self, text: str) -> Values | None:
        """None if the store lacks a result, as it lacks the twins when there were no trials.

        The errors of an expression's terms are added, which holds however they are correlated.
        """
        if text in self.coordinates or text in self.result:
            return self._named(text)
        expression = parse(text)
        found = {name: self._named(name) for name in expression.names}
        terms = {name: term for name, term in found.items() if term is not None}
        if set(found) - set(terms) - set(CONSTANTS):
            return None
        plain = {name: term.value for name, term in terms.items()}

        def compute(changed: dict[str, np.ndarray]) -> np.ndarray:
            value = np.real_if_close(expression.compute(plain | changed))
            return np.where(value.imag == 0, value.real, np.nan) + np.zeros([1] * len(self.order))

        shifts = [
            abs(compute({name: term.value + 1e-3 * term.error}) - compute({})) * 1e3
            for name, term in terms.items()
            if term.error is not None
        ]
        axes = {axis for term in terms.values() for axis in term.axes}
        return Values(compute({}), np.asarray(sum(shifts)) if shifts else None, axes)

    def choose(self, wanted: Mapping[str, str]) -> dict[str, int]:
        return {
            axis: self._index(axis, text) for axis, text in wanted.items() if axis in self.order
        }

    def _index(self, axis: str, text: str) -> int:
        labels = self.coordinates[axis]
        try:
            if labels.dtype == object:
                return labels.tolist().index(text)
            distances = np.abs(labels - (number := parse(text).evaluate({})))
            if distances.min() <= 1e-9 * (abs(number) or np.abs(labels).max()):
                return int(distances.argmin())
        except ValueError:
            pass
        some = ", ".join(distinct(labels.tolist())[:8]) + ", ..." * (len(labels) > 8)
        raise InputError(f"a figure wants {axis} at {text}, but {self.result.path} has {some}")

    def take(self, array: np.ndarray, choice: Choice, along: str | None = None) -> np.ndarray:
        """One number, or one for each value of the axis `along`."""
        lengths = zip(self.order, array.shape, strict=True)
        along_axis = array[
            tuple(slice(None) if a == along else choice.get(a, 0) % n for a, n in lengths)
        ]
        return np.broadcast_to(along_axis, len(self.coordinates[along])) if along else along_axis

    def choices(self, axes: list[str]) -> Iterator[dict[str, int]]:
        for indices in itertools.product(*(range(len(self.coordinates[axis])) for axis in axes)):
            yield dict(zip(axes, indices, strict=True))

    def texts(self, axis: str) -> list[str]:
        """For each of an axis's values."""
        given, labels = self._names.get(axis), self.coordinates[axis].tolist()
        return given if isinstance(given, list) and len(given) == len(labels) else distinct(labels)

    def name(self, text: str) -> str:
        given = self._names.get(text)
        return given if isinstance(given, str) else short_keys(self.order).get(text, text)

    def describe(self, choice: Choice) -> str:
        parts = []
        for axis, index in choice.items():
            worded = self.texts(axis) is self._names.get(axis)
            parts.append(f"{self.name(axis)} = " * (not worded) + self.texts(axis)[index])
        return ", ".join(parts)
