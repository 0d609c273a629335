"""Reading a store."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from noisecli import spool
from noisecli.errors import InputError
from noisecli.store.result import FORMAT_VERSION, Result

_ROOT_ATTRIBUTES = ("format_version", "noisecli_version", "engine", "task", "fingerprint")
JSON_ENTRIES = ("overrides", "input_files", "versions")


@contextmanager
def open_store(path: Path) -> Iterator[h5py.File]:
    """The file, if it is a store of any version. An error in reading it becomes an InputError."""
    if not path.exists():
        raise InputError(f"there is no store '{path}'")
    if not path.is_file():
        raise InputError(f"'{path}' is not a file")
    try:
        with open_file(path) as file:
            if not all(name in file.attrs for name in _ROOT_ATTRIBUTES):
                raise InputError(f"'{path}' is an HDF5 file, but not a noisecli store")
            yield file
    except PermissionError as error:
        raise InputError(f"cannot read '{path}': {os.strerror(error.errno or 13)}") from None
    except (OSError, KeyError, RuntimeError, UnicodeError, json.JSONDecodeError):
        raise InputError(f"'{path}' is not a noisecli store, or is damaged") from None


def open_file(path: Path) -> h5py.File:
    # Locks fail on some cluster file systems, and a store in place is never written to.
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:
        # HDF5 insists on one setting if this process, say through xarray, has the file open.
        return h5py.File(path, "r")


def load(path: str | os.PathLike[str]) -> Result:
    """Everything in a store except its per-trial values."""
    path = Path(path)
    with open_store(path) as file:
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"'{path}' has format {file.attrs['format_version']}, from noisecli "
                f"{file.attrs['noisecli_version']}; this version reads up to format "
                f"{FORMAT_VERSION}, so upgrade it"
            )
        group = file["results"]
        layout = json.loads(file["summary/layout"].asstr()[()])
        dims = {name: tuple(axes) for name, axes in layout["dims"].items()}
        others = [name for name in group if name not in dims and name not in layout["sweep"]]
        return Result(
            path=path,
            engine=file.attrs["engine"],
            task=file.attrs["task"],
            title=file["summary/title"].asstr()[()],
            sweep={key: _array(group[key]) for key in layout["sweep"]},
            axes={name: _array(group[name]) for name in others},
            arrays={name: _array(group[name]) for name in dims},
            dims=dims,
            descriptions={name: group[name].attrs["description"] for name in group},
            headline=tuple(layout["headline"]),
            notes=tuple(json.loads(file["summary/notes"].asstr()[()])),
            warnings=tuple(json.loads(file["summary/warnings"].asstr()[()])),
            provenance=_provenance(file),
            figures=json.loads(file["summary/figures"].asstr()[()]),
        )


def _array(dataset: h5py.Dataset) -> np.ndarray:
    if dataset.dtype == float and dataset.nbytes >= spool.LARGE:
        array = spool.empty(dataset.shape)
        dataset.read_direct(array)
        spool.release()
        return array
    return np.asarray((dataset.asstr() if dataset.dtype == object else dataset)[()])


def _provenance(file: h5py.File) -> dict[str, Any]:
    entries = {name: _array(dataset).item() for name, dataset in file["provenance"].items()}
    entries |= {name: json.loads(entries[name]) for name in JSON_ENTRIES}
    entries["seed"] = int(entries["seed"])
    return entries | {name: file.attrs[name] for name in ("noisecli_version", "fingerprint")}
