"""A digest of everything that decides a result."""

import dataclasses
import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel


class Fingerprint:
    def __init__(self) -> None:
        self._hash = hashlib.sha256(code_digest())

    def add(self, value: Any) -> None:
        if isinstance(value, np.ndarray) and value.dtype != object:
            self._hash.update(f"{value.dtype.str}{value.shape}".encode() + value.tobytes())
        elif isinstance(value, BaseModel):
            self.add({name: getattr(value, name) for name in type(value).model_fields})
        elif dataclasses.is_dataclass(value):
            self.add(type(value).__name__)
            self.add({f.name: getattr(value, f.name) for f in dataclasses.fields(value)})
        elif isinstance(value, Mapping):
            self.add(sorted(value.items(), key=lambda item: item[0]))
        elif isinstance(value, list | tuple | np.ndarray):
            self._hash.update(f"[{len(value)}".encode())
            for item in value:
                self.add(item)
        elif isinstance(value, str | int | float | complex | None):
            self._hash.update(f"{value!r},".encode())
        else:
            raise TypeError(f"a {type(value).__name__} cannot be fingerprinted")

    def digest(self) -> bytes:
        return self._hash.digest()

    def text(self) -> str:
        return self._hash.hexdigest()


@cache
def code_digest() -> bytes:
    """The source itself, because an install from git can change while the version stays."""
    digest = hashlib.sha256()
    package = Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] != "configs":
            digest.update(path.read_bytes())
    return digest.digest()
