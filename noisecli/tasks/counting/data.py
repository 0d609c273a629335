"""The `data` section of the `counts` tasks: a table of pairs, or a device's counts."""

from typing import Annotated, Any

from noisecli.scenario.fields import (
    LIST,
    NUMBER,
    Problem,
    ReadBy,
    Scope,
    Section,
    Text,
    at,
    describe,
)
from noisecli.scenario.files import InputFiles
from noisecli.tasks.counting.device_counts import BitOrder, read_device_counts
from noisecli.tasks.counting.pairs_table import Notation, Pairs, read_pairs

_MAX_BITS, _HIGHEST_BIT = 30, 10**5


def _column_or_bits(scope: Scope, raw: Any) -> str | tuple[int, ...]:
    if isinstance(raw, str):
        return raw
    if not isinstance(raw, list):
        raise ValueError(f"expected a column's name or a list of bits, found {describe(raw)}")
    bits = tuple(scope.array(raw, 1, scope.integer).tolist())
    if (
        not 0 <= min(bits) <= max(bits) < _HIGHEST_BIT
        or not len(set(bits)) == len(bits) <= _MAX_BITS
    ):
        raise ValueError(f"expected up to {_MAX_BITS} different bits, numbered from 0")
    return bits


ColumnOrBits = Annotated[str | tuple[int, ...], ReadBy(_column_or_bits, {"anyOf": [NUMBER, LIST]})]


class PairsData(Section):
    """The outcomes of the first and the last measurement, shot by shot or counted."""

    file: Text
    """A table, or a device's counts as JSON."""
    sheet: Text | None = None
    """Which sheet of a workbook. By default the first."""
    initial: ColumnOrBits = "initial"
    """The first outcome's column, or its bits in a device's keys, the most significant first."""
    final: ColumnOrBits = "final"
    """The same for the last outcome."""
    count: Text | None = None
    """The column of counts, or `none` if each row is one shot. By default `count` or `shots`."""
    outcomes: Notation | None = None
    """Whether a table's outcomes are bit strings or indices. By default told from the data."""
    order: BitOrder | None = None
    """Whose bit order a device's counts have."""

    def read(self, files: InputFiles) -> Pairs:
        initial, final = self.initial, self.final
        if self.order is not None:
            return self._read_device_counts(files)
        if not (isinstance(initial, str) and isinstance(final, str)):
            raise Problem(
                "this key is required for a device's counts, since makers number the bits of a "
                "key from opposite ends; choose from qiskit, braket",
                "order",
            )
        with at("file"):
            options = (initial, final), self.count, self.outcomes, self.sheet
            return files.parse(self.file, read_pairs, *options)

    def _read_device_counts(self, files: InputFiles) -> Pairs:
        for key in ("initial", "final"):
            if isinstance(getattr(self, key), str):
                raise Problem("list this outcome's bits, the most significant first: [0, 1]", key)
        if len(self.initial) != len(self.final):
            raise Problem(f"expected {len(self.initial)} bits, as for `initial`", "final")
        if shared := set(self.initial) & set(self.final):
            raise Problem(
                f"bit {shared.pop()} is also in `initial`; a bit holds one reading", "final"
            )
        for key in ("sheet", "count", "outcomes"):
            if getattr(self, key) is not None:
                raise Problem("this key is for a table, not for a device's counts", key)
        with at("file"):
            return files.parse(self.file, read_device_counts, self.order, self.initial, self.final)
