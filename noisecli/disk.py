"""Files that are complete or absent."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path


def temporary_for(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")


def write_whole(path: Path, pieces: Iterable[bytes | memoryview]) -> None:
    """Under a temporary name, synced and then renamed, so that the file is complete or absent."""
    temporary = temporary_for(path)
    try:
        with temporary.open("xb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
