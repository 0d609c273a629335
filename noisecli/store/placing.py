"""Putting a finished store in its place without losing what is there."""

import itertools
import os
from contextlib import suppress
from pathlib import Path

from noisecli.disk import temporary_for
from noisecli.errors import InputError
from noisecli.store.reading import open_store
from noisecli.store.result import PARTIAL


def fingerprint_at(path: Path) -> str | None:
    """The fingerprint of the store at `path`, or None if the place is free."""
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for some bad paths)
        return None
    try:
        with open_store(path) as file:
            return str(file.attrs["fingerprint"])
    except InputError as error:
        raise InputError(f"{error}; it is left alone, so move it or choose another -o") from None


def require_writable(path: Path) -> None:
    """Asked before a run, so that an output that cannot be written costs no work."""
    target = Path(os.path.realpath(path))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        (probe := temporary_for(target)).touch(exist_ok=False)
        probe.unlink()
    except FileExistsError:
        raise InputError(f"cannot write '{path}': '{path.parent}' is not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write '{path}': {error.strerror}") from None


def place(finished: Path, path: Path, fingerprint: str) -> list[Path]:
    """Rename `finished` to `path`. Returns the new names of the stores that had to make room."""
    _sync(finished)
    moved = []
    while not _rename_unless_taken(finished, path):
        theirs = fingerprint_at(path)
        if theirs in (fingerprint, PARTIAL + fingerprint):
            finished.replace(path)
            break
        if theirs is not None:
            with suppress(FileNotFoundError):  # Another run moved it first.
                moved.append(move_aside(path, path, theirs))
    with suppress(OSError):
        _sync(path.parent)
    return moved


def move_aside(store: Path, beside: Path, fingerprint: str) -> Path:
    """Rename a store to NAME.<fingerprint>.h5, or to the first free name like it."""
    tag = "".join(filter(str.isalnum, fingerprint))[:8]
    tags = itertools.chain([tag], (f"{tag}-{number}" for number in itertools.count(2)))
    while True:
        aside = beside.with_name(f"{beside.stem}.{next(tags)}{beside.suffix}")
        try:
            aside.touch(exist_ok=False)  # Claims the name.
        except FileExistsError:
            continue
        try:
            return store.replace(aside)
        except OSError:
            aside.unlink()
            raise


def _rename_unless_taken(source: Path, target: Path) -> bool:
    try:
        os.link(source, target)
    except FileExistsError:
        return False
    except OSError:  # A file system without hard links.
        if target.exists():
            return False
        source.rename(target)
        return True
    source.unlink()
    return True


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
