"""Reading a scenario's input files, each once."""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from noisecli.errors import size_in_words
from noisecli.scenario.readers.text import MAX_FILE_SIZE, unpacked

Value = TypeVar("Value")


@dataclass(frozen=True)
class Understood(Generic[Value]):
    """What a parser made of a file."""

    value: Value
    account: Sequence[str]
    """How it read the file and what it passed over, which `noisecli check` shows."""
    warnings: Sequence[str] = ()


def read_bytes(path: Path, limit: int = MAX_FILE_SIZE) -> bytes:
    try:
        if path.stat().st_size > limit:
            raise ValueError(f"'{path}' is larger than the limit of {size_in_words(limit)}")
        return path.read_bytes()
    except FileNotFoundError:
        raise ValueError(f"there is no file '{path}'") from None
    except OSError as error:
        raise ValueError(f"cannot read '{path}': {error.strerror}") from None


class InputFiles:
    """The files a scenario names. Their bytes travel with it, so a run sees one version of each."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.contents: dict[str, bytes] = {}
        self.warnings: list[str] = []
        """What the parsers had to say, each once."""
        self.accounts: list[tuple[str, tuple[str, ...]]] = []
        """Each file's name with how it was understood, for each way in which it was read."""
        self._parsed: dict[Hashable, Any] = {}

    def parse(
        self, name: str, parser: Callable[..., Understood[Value]], *options: Hashable
    ) -> Value:
        """`parser(content, *options)` for the file `name`, relative to the scenario."""
        if name not in self.contents:
            self.contents[name] = read_bytes(self.folder / Path(name).expanduser())
        key = (name, parser, options)
        if key not in self._parsed:
            try:
                understood = parser(unpacked(self.contents[name]), *options)
            except ValueError as error:
                raise ValueError(f"in '{name}', {error}") from None
            named = [f"in '{name}', {text}" for text in understood.warnings]
            self.warnings += [text for text in named if text not in self.warnings]
            if (entry := (name, tuple(understood.account))) not in self.accounts:
                self.accounts.append(entry)
            self._parsed[key] = understood.value
        return self._parsed[key]

    def hashes(self) -> dict[str, str]:
        return {name: hashlib.sha256(data).hexdigest() for name, data in self.contents.items()}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_parsed": {}}
