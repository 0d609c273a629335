"""Arrays from NumPy, MATLAB, HDF5 and Matrix Market files. No pickle is ever loaded."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from noisecli.errors import suggest
from noisecli.scenario.files import Understood
from noisecli.scenario.readers.text import is_zip, zip_members

MAX_ENTRIES = 4096**2
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

# The name of the array that was chosen, the names of all, and the array, dense or sparse.
Loaded = tuple[str | None, Sequence[str], Any]


class _Refusal(ValueError):
    """A cause that is put in our own words, unlike whatever a library raises for a damaged file."""


def is_array_file(content: bytes) -> bool:
    return _loader_for(content) is not None


def read_array(content: bytes, name: str | None) -> Understood[np.ndarray]:
    """The array `name`, or the only one, as dense complex numbers."""
    found = _loader_for(content)
    assert found is not None
    kind, load = found
    try:
        with warnings.catch_warnings(action="ignore"):
            chosen, names, array = load(content, name)
            if hasattr(array, "toarray"):
                _require_size(array.shape)
                if hasattr(array, "check_format"):
                    array.check_format(full_check=True)  # Bad indices would read past the arrays.
                array = array.toarray()
    except _Refusal:
        raise
    except Exception as error:  # A damaged file can raise nearly anything.
        raise ValueError(
            f"there is no array of plain numbers; the {kind} file may be cut short ({error})"
        ) from None
    if array.dtype.kind not in "biufc" or not array.size or not np.isfinite(array).all():
        raise ValueError(f"the array{f' {chosen!r}' if chosen else ''} must hold finite numbers")
    account = [f"a {kind} file" + (f", of which '{chosen}' is used" if chosen else "")]
    if others := [other for other in names if other != chosen]:
        account.append(f"passed over, as `name` does not name them: {', '.join(others)}")
    return Understood(array.astype(complex), account)


def _loader_for(content: bytes) -> tuple[str, Callable[[bytes, str | None], Loaded]] | None:
    """Told from the content, since a file's name can be anything."""
    if content.startswith(b"\x93NUMPY"):
        return "NumPy", _load_npy
    if is_zip(content) and any(member.endswith(".npy") for member in zip_members(content)):
        return "NumPy", _load_npz
    if _HDF5_SIGNATURE in (content[:8], content[512:520]):  # MATLAB 7.3 has 512 bytes in front.
        return "HDF5", _load_hdf5
    if content.startswith((b"MATLAB 5.0", b"MATLAB 7.3")):
        return "MATLAB", _load_matlab
    if content.removeprefix(b"\xef\xbb\xbf")[:14].lower() == b"%%matrixmarket":
        return "Matrix Market", _load_matrix_market
    return None


def _choose(name: str | None, names: Sequence[str]) -> str:
    if name is None and len(names) == 1:
        return names[0]
    if name is None:
        raise _Refusal(f"there are {len(names)} arrays, so give a `name`; {suggest('', names)}")
    if name.removeprefix("/") not in names:
        raise _Refusal(f"there is no array '{name}'; {suggest(name, names)}")
    return name.removeprefix("/")


def _require_no_name(name: str | None) -> None:
    if name is not None:
        raise _Refusal("there is one array, and it has no name; remove `name`")


def _require_size(shape: Sequence[int]) -> None:
    if math.prod(map(int, shape)) > MAX_ENTRIES:
        found = " × ".join(map(str, shape))
        raise _Refusal(f"the array is {found}, above the limit of {MAX_ENTRIES:,} entries")


def _load_npy(content: bytes, name: str | None) -> Loaded:
    _require_no_name(name)
    return None, [], np.load(io.BytesIO(content), allow_pickle=False)


def _load_npz(content: bytes, name: str | None) -> Loaded:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        if name is None and {"format", "shape", "data"} <= set(archive.files):
            from scipy.sparse import load_npz

            return None, [], load_npz(io.BytesIO(content))
        chosen = _choose(name, archive.files)
        return chosen, archive.files, archive[chosen]


def _load_matlab(content: bytes, name: str | None) -> Loaded:
    from scipy.io import loadmat, whosmat

    shapes = {variable: shape for variable, shape, _ in whosmat(io.BytesIO(content))}
    names = [variable for variable in shapes if not variable.startswith("__")]
    chosen = _choose(name, names)
    _require_size(shapes[chosen])
    return chosen, names, loadmat(io.BytesIO(content), variable_names=[chosen])[chosen]


def _load_matrix_market(content: bytes, name: str | None) -> Loaded:
    from scipy.io import mminfo, mmread

    _require_no_name(name)
    content = content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").rstrip() + b"\n"
    rows, columns, entries, layout, _, symmetry = mminfo(io.BytesIO(content))
    _require_size((rows, columns))
    _require_size((entries,))
    if layout == "array" and symmetry != "general":
        # SciPy fills in zeros where such a triangle ends early.
        expected = rows * (rows - 1) // 2 + (0 if symmetry == "skew-symmetric" else rows)
        found = sum(1 for line in content.splitlines() if line.strip() and line[:1] != b"%") - 1
        if found < expected:
            raise _Refusal(f"there are {found} of {expected} entries; is the file cut short?")
    matrix = mmread(io.BytesIO(content))
    if hasattr(matrix, "row"):
        # The reader mirrors a symmetric matrix's entries, and adds up those that then coincide.
        places = matrix.row.astype(np.int64) * columns + matrix.col
        if len(np.unique(places)) < len(places):
            raise _Refusal("an entry is given twice; a symmetric matrix lists only one triangle")
    return None, [], matrix


def _load_hdf5(content: bytes, name: str | None) -> Loaded:
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        items: dict[str, Any] = {}

        def note(path: str, item: Any) -> None:
            in_matlab_item = "MATLAB_sparse" in item.parent.attrs or path.startswith("#")
            if not in_matlab_item and (
                isinstance(item, h5py.Dataset) or "MATLAB_sparse" in item.attrs
            ):
                items[path] = item

        file.visititems(note)  # This follows no link to another file.
        chosen = _choose(name, list(items))
        item = items[chosen]
        if "MATLAB_sparse" in item.attrs:
            return chosen, list(items), _matlab_sparse(item)
        if item.attrs.get("MATLAB_class") == b"char" or "MATLAB_empty" in item.attrs:
            raise _Refusal(f"the array '{chosen}' must hold finite numbers")
        array = _dataset_values(item)
        # MATLAB stores columns where HDF5 has rows.
        return chosen, list(items), array.T if "MATLAB_class" in item.attrs else array


def _dataset_values(dataset: Any) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise _Refusal(f"the numbers of '{dataset.name}' are in another file; copy them in")
    _require_size(dataset.shape)
    values = np.asarray(dataset[()])
    if values.dtype.names == ("real", "imag"):
        return values["real"] + 1j * values["imag"]
    return values


def _matlab_sparse(group: Any) -> Any:
    """MATLAB keeps the values, their rows `ir`, and where each column starts among them, `jc`."""
    import h5py
    from scipy.sparse import csc_array

    if not all(isinstance(group.get(key, getlink=True), h5py.HardLink) for key in group):
        raise _Refusal(f"the numbers of '{group.name}' are in another file; copy them in")
    starts = _dataset_values(group["jc"]).astype(np.int64)
    shape = (int(group.attrs["MATLAB_sparse"]), len(starts) - 1)
    if "data" not in group:
        return csc_array(shape)
    rows = _dataset_values(group["ir"]).astype(np.int64)
    return csc_array((_dataset_values(group["data"]), rows, starts), shape)
