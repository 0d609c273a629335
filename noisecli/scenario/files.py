"""Reading a scenario's input files, each once."""

import codecs
import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from noisecli.errors import size_in_words

MAX_FILE_SIZE = 2_000_000_000
Parsed = TypeVar("Parsed")


@dataclass(frozen=True)
class WithWarnings(Generic[Parsed]):
    """What a parser returns in place of its bare value, if the user should hear of something."""

    value: Parsed
    warnings: list[str]


def read_bytes(path: Path, limit: int = MAX_FILE_SIZE) -> bytes:
    try:
        if path.stat().st_size > limit:
            raise ValueError(f"'{path}' is larger than the limit of {size_in_words(limit)}")
        return path.read_bytes()
    except FileNotFoundError:
        raise ValueError(f"there is no file '{path}'") from None
    except OSError as error:
        raise ValueError(f"cannot read '{path}': {error.strerror}") from None


def decode(content: bytes) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain newlines."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif content[:2].count(0) == 1:
        encodings = ["utf-16-le" if content[0] else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise ValueError("this is not a text file; save it as plain UTF-8 text")


class InputFiles:
    """The files a scenario names. Their bytes travel with it, so a run sees one version of each."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.contents: dict[str, bytes] = {}
        self.warnings: list[str] = []
        """What the parsers had to say, each once."""
        self._parsed: dict[Hashable, Any] = {}

    def parse(self, name: str, parser: Callable[..., Any], *options: Hashable) -> Any:
        """`parser(content, *options)` for the file `name`, relative to the scenario."""
        if name not in self.contents:
            self.contents[name] = read_bytes(self.folder / Path(name).expanduser())
        key = (name, parser, options)
        if key not in self._parsed:
            try:
                parsed = parser(self.contents[name], *options)
            except ValueError as error:
                raise ValueError(f"in '{name}', {error}") from None
            if isinstance(parsed, WithWarnings):
                named = [f"in '{name}', {text}" for text in parsed.warnings]
                self.warnings += [text for text in named if text not in self.warnings]
                parsed = parsed.value
            self._parsed[key] = parsed
        return self._parsed[key]

    def hashes(self) -> dict[str, str]:
        return {name: hashlib.sha256(data).hexdigest() for name, data in self.contents.items()}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_parsed": {}}
