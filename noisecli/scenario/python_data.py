"""Scenarios that are given as Python objects: arrays, sparse matrices and QuTiP's operators."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noisecli.errors import InputError


def as_plain(value: Any, key: str = "") -> Any:
    """Give Python data the form of a parsed document: dicts, lists, text and None.

    `key` is the one under which the value stands.
    """
    if isinstance(value, str) or value is None:
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float | complex) and not isinstance(value, np.generic):
        return str(value)
    if isinstance(value, list | tuple | range):
        return [as_plain(item) for item in value]
    array = _as_array(value, key)
    if array is not None:
        return _plain_array(array, is_state=key.rpartition(".")[2] == "state")
    if isinstance(value, Mapping):
        return {str(name): as_plain(item, str(name)) for name, item in value.items()}
    return str(value)


def _as_array(value: Any, key: str) -> np.ndarray | None:
    """Recognise other libraries' objects by what they offer, so that none has to be imported."""
    if hasattr(value, "full") and hasattr(value, "isket"):  # QuTiP
        if value.isket or value.isbra:
            return (value if value.isket else value.dag()).full().ravel()
        if not value.isoper:
            raise InputError(
                f"{key or 'scenario'}: expected an operator or a state, found QuTiP's "
                f"'{value.type}'; give a channel by its Kraus operators, as `qutip.to_kraus` does"
            )
        return value.full()
    if hasattr(value, "toarray"):  # SciPy's sparse matrices
        return value.toarray()
    return np.asarray(value) if hasattr(value, "__array__") else None


def _plain_array(array: np.ndarray, is_state: bool) -> Any:
    if np.iscomplexobj(array) and not array.imag.any():
        array = array.real
    if is_state and array.ndim == 2:
        if array.shape[1] == 1:
            return as_plain(array.ravel().tolist())
        return {"matrix": as_plain(array.tolist())}
    return as_plain(array.tolist())
