"""The shared figure style, and saving a result's figure."""

import os
import textwrap
from pathlib import Path

import h5py
import matplotlib as mpl
from matplotlib.figure import Figure

from noisecli import engines
from noisecli.errors import InputError, RunError
from noisecli.store.result import Result

FORMATS = (".png", ".pdf", ".svg")
_STYLE = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.formatter.limits": (-3, 4),
    "font.size": 10,
    "grid.color": "0.92",
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    # A $ in a user's title or sweep value is text.
    "text.parse_math": False,
}


def save_figure(result: Result, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"a figure's name must end in {', '.join(FORMATS)}; found '{path}'")
    if path.is_file() and h5py.is_hdf5(path):
        raise InputError(f"'{path}' is an HDF5 file, and is left alone; choose another name")
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(8, 4.5), layout="constrained")
        engines.task_class(result.engine, result.task).draw(figure, result)
        figure.suptitle(textwrap.fill(result.title or f"{result.engine}: {result.task}", 80))
        temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                figure.savefig(temporary, format=path.suffix[1:].lower())
                temporary.replace(path)
            finally:
                temporary.unlink(missing_ok=True)
        except OSError as error:
            raise RunError(f"cannot write '{path}': {error.strerror}") from None


def figure_for(store: Path, form: str) -> Path:
    """The figure's default name, which is never the store's own."""
    stem = store.stem if store.suffix.lower() in (".h5", ".hdf5", ".nc") else store.name
    return store.with_name(f"{stem}.{form}")
