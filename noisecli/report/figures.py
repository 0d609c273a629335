"""The shared figure style, and saving a result's figure."""

import io
import textwrap
from collections.abc import Sequence
from pathlib import Path

import h5py
import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from noisecli import tasks
from noisecli.disk import write_whole
from noisecli.errors import InputError, RunError
from noisecli.report.described import draw_described
from noisecli.report.marks import label_decades
from noisecli.scenario.fields import Scope
from noisecli.scenario.figures import Drawing, Figures
from noisecli.scenario.files import InputFiles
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


def drawings_of(result: Result) -> list[Drawing | None]:
    """Those that the scenario describes, or else None for the task's own figure."""
    if not result.figures:
        return [None]
    scope = Scope({}, InputFiles(Path()))
    return list(Figures.model_validate({"figures": result.figures}, context=scope).figures)


def save_figures(result: Result, forms: Sequence[str]) -> list[Path]:
    """Every figure in these formats, beside the store."""
    store, paths = result.path, []
    assert store is not None
    stem = store.stem if store.suffix.lower() in (".h5", ".hdf5", ".nc") else store.name
    for drawing in drawings_of(result):
        name = f"{stem}-{drawing.name}" if drawing and drawing.name else stem
        files = [store.with_name(f"{name}.{form}") for form in forms]
        save_figure(result, drawing, files)
        paths += files
    return paths


def save_figure(result: Result, drawing: Drawing | None, paths: Sequence[Path]) -> None:
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(8, 4.5), layout="constrained")
        if drawing is None:
            tasks.default_figure(result.engine, result.task)(figure, result)
        else:
            draw_described(figure, result, drawing)
        _label_log_axes(figure)
        title = (drawing and drawing.title) or result.title or f"{result.engine}: {result.task}"
        title += " (partial results)" * ("complete" in result)
        width = int(10.5 * figure.get_figwidth())
        lines = [textwrap.fill(text, width) for text in (title, drawing and drawing.note) if text]
        figure.suptitle("\n".join(lines), fontsize=11)
        for path in paths:
            _save(figure, path)
            figure.set_layout_engine("none")  # The other formats keep this layout.


def _label_log_axes(figure: Figure) -> None:
    """matplotlib's own labels of decades are mathematics, which these figures do not parse."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatter):
                label_decades(axis)


def _save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"a figure's name must end in {', '.join(FORMATS)}; found '{path}'")
    if path.is_file() and h5py.is_hdf5(path):
        raise InputError(f"'{path}' is an HDF5 file, and is left alone; choose another name")
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, [image.getvalue()])
    except OSError as error:
        raise RunError(f"cannot write '{path}': {error.strerror}") from None
