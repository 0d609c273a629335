"""Writing a store under a temporary name, so that it is complete or absent."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from noisecli import spool
from noisecli._version import __version__
from noisecli.disk import temporary_for
from noisecli.errors import InputError, RunError
from noisecli.store.placing import move_aside, place
from noisecli.store.reading import JSON_ENTRIES
from noisecli.store.result import FORMAT_VERSION, PARTIAL, Result

_SLAB = 2**18


class Writer:
    def __init__(self, path: Path, fingerprint: str) -> None:
        self.fingerprint = fingerprint
        self.path = Path(os.path.realpath(path)) if os.path.islink(path) else path  # noqa: PTH114
        self._temporary = temporary_for(self.path)
        with self._saving():
            self._file = h5py.File(self._temporary, "x", locking=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError, RuntimeError):
            self._file.close()
        self._temporary.unlink(missing_ok=True)

    def declare_trials(
        self, name: str, description: str, sweep: Mapping[str, np.ndarray], length: int
    ) -> None:
        """Make room for a per-trial value, unless that is done."""
        if f"trials/{name}" in self._file:
            return
        trial = "trial_axis" if "trial" in sweep else "trial"
        with self._saving():
            if "trials" not in self._file:
                group = self._file.create_group("trials")
                for key, labels in sweep.items():
                    _add_axis(group, key, labels, "swept value")
                numbers = group.create_dataset(trial, (length,), "i8")
                for start in range(0, length, _SLAB):
                    numbers[start : start + _SLAB] = np.arange(start, min(start + _SLAB, length))
                numbers.make_scale(trial)
            shape = (*map(len, sweep.values()), length)
            dataset = self._file["trials"].create_dataset(name, shape, "f8", fillvalue=np.nan)
            _label(dataset, (*sweep, trial), description)

    def add_trials(self, name: str, point: int, start: int, values: np.ndarray) -> None:
        dataset = self._file["trials"][name]
        index = np.unravel_index(point, dataset.shape[:-1]) if dataset.ndim > 1 else ()
        with self._saving():
            dataset[(*index, slice(start, start + len(values)))] = values

    def add_sums(self, keys: np.ndarray, rel_error: np.ndarray, records: bytes) -> None:
        if records:
            with self._saving():
                self._file["sums/keys"], self._file["sums/rel_error"] = keys, rel_error
                self._file["sums/records"] = np.frombuffer(records, "u1")

    def finish(self, result: Result) -> list[Path]:
        """Write the results and put the store in place. Returns the stores moved aside."""
        with self._saving():
            self._file.attrs.update(
                format_version=FORMAT_VERSION,
                noisecli_version=__version__,
                engine=result.engine,
                task=result.task,
                fingerprint=self.fingerprint,
                partial=int(self.fingerprint.startswith(PARTIAL)),
            )
            _add_results(self._file.create_group("results"), result)
            _add_summary(self._file.create_group("summary"), result)
            for name, value in result.provenance.items():
                # The seed is text too, since HDF5 has no integers beyond 64 bits.
                value = _json(value) if name in (*JSON_ENTRIES, "seed") else value
                self._file[f"provenance/{name}"] = _storable(value)
            self._file.close()
            try:
                return place(self._temporary, self.path, self.fingerprint)
            except InputError as error:
                kept = move_aside(self._temporary, self.path, self.fingerprint)
                raise RunError(f"{error}. The new results are in {kept}") from None

    @contextmanager
    def _saving(self) -> Iterator[None]:
        try:
            yield
        except RunError:
            raise
        except (OSError, RuntimeError) as error:
            advice = "the batches saved so far are kept; mend that, and run the same command"
            raise RunError(f"cannot write '{self.path}': {_reason(error)}\n{advice}") from None


def redescribe(result: Result) -> None:
    """Give a store the title and the figures of `result`, and change nothing else."""
    assert result.path is not None
    path = Path(os.path.realpath(result.path))
    temporary = temporary_for(path)
    try:
        shutil.copy(path, temporary)
        with h5py.File(temporary, "r+", locking=False) as file:
            del file["summary"]
            _add_summary(file.create_group("summary"), result)
        place(temporary, path, result.provenance["fingerprint"])
    finally:
        temporary.unlink(missing_ok=True)


def _add_results(group: h5py.Group, result: Result) -> None:
    for name, labels in {**result.sweep, **result.axes}.items():
        _add_axis(group, name, labels, result.descriptions[name])
    for name, array in result.items():
        _label(group.create_dataset(name, data=array), result.dims[name], result.descriptions[name])
        spool.release()


def _add_summary(group: h5py.Group, result: Result) -> None:
    layout = {"sweep": list(result.sweep), "headline": result.headline, "dims": result.dims}
    group["title"] = _storable(result.title)
    group["layout"] = _json(layout)
    group["figures"] = _storable(_json(result.figures))
    group["notes"] = _storable(_json(result.notes))
    group["warnings"] = _storable(_json(result.warnings))


def _add_axis(group: h5py.Group, name: str, labels: np.ndarray, description: str) -> None:
    if labels.dtype.kind in "OU":
        labels = np.array(labels.tolist(), h5py.string_dtype())
    dataset = group.create_dataset(name, data=labels)
    dataset.make_scale(name)
    dataset.attrs["description"] = description


def _label(dataset: h5py.Dataset, axes: tuple[str, ...], description: str) -> None:
    dataset.attrs["description"] = description
    for dimension, name in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(dataset.parent[name])


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _storable(value: Any) -> Any:
    """Text without what HDF5 refuses: NULs, and the surrogates of an undecodable file name."""
    if not isinstance(value, str):
        return value
    return value.replace("\0", "").encode(errors="replace").decode()


def _reason(error: Exception) -> str:
    number = getattr(error, "errno", None)
    return os.strerror(number) if number else str(error)
