"""From the bytes of a file to text, whatever its encoding, compression or spreadsheet program."""

import codecs
import csv
import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Any

from noisecli.errors import size_in_words, suggest

MAX_FILE_SIZE = 2_000_000_000
"""In bytes, both as a file is stored and as it unpacks."""
MAX_SHEET_CELLS = 20_000_000
_BLOCK = 1 << 20
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook; save it as .xlsx or CSV",
    b"\x80\x02": "a pickle, which is never loaded because it can run code; save it as CSV or .npy",
    b"\x93NUMPY": "a NumPy array, which has no named columns",
    b"\x89HDF": "an HDF5 file, which has no named columns",
    b"MATLAB 5.0": "a MATLAB file, which has no named columns",
    b"MATLAB 7.3": "a MATLAB file, which has no named columns",
    b"PAR1": "a Parquet file; save it as CSV",
    b"%PDF": "a PDF document; save the numbers as CSV",
    b"BZh9": "compressed with bzip2; unpack it, or compress it with gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or compress it with gzip",
}
_OTHER_KINDS |= dict.fromkeys((b"\x80\x03", b"\x80\x04", b"\x80\x05"), _OTHER_KINDS[b"\x80\x02"])


@dataclass(frozen=True)
class TableText:
    """Delimited text, and what is known about it beforehand."""

    text: str
    delimiter: str | None = None
    origin: str | None = None
    """The sheet that it came from, in words."""

    def blocks(self) -> Iterator[list[str]]:
        """The lines, about a megabyte at a time, so that a long log is never all split at once."""
        start = 0
        while start < len(self.text):
            stop = self.text.find("\n", start + _BLOCK) + 1 or len(self.text)
            yield self.text[start:stop].removesuffix("\n").split("\n")
            start = stop


def table_text(content: bytes, sheet: str | None) -> TableText:
    """The text of a delimited file, or of one sheet of a workbook."""
    if "xl/workbook.xml" in zip_members(content):
        return _sheet_as_text(content, sheet)
    if is_zip(content):
        raise ValueError("this archive is no .xlsx workbook; unpack it, or save it as .xlsx or CSV")
    if sheet is not None:
        raise ValueError("there are no sheets, since this is no .xlsx workbook; remove `sheet`")
    for signature, kind in _OTHER_KINDS.items():
        if content.startswith(signature):
            raise ValueError(f"expected a table, but this is {kind}")
    return TableText(decode(content))


def encodings_of(start: bytes) -> list[str]:
    """The encodings to try, judged by the first bytes."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if start[:2].count(0) == 1:
        return ["utf-16-le" if start[0] else "utf-16-be"]
    return ["utf-8-sig", "cp1252"]


def decode(content: bytes) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain newlines."""
    for encoding in encodings_of(content):
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return plain_newlines(text)
    raise ValueError("this is not a text file; save it as plain UTF-8 text")


def plain_newlines(text: str) -> str:
    # Python's csv module ends a line with \r\r\n on Windows unless it is told otherwise.
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    return text.rstrip("\x1a")


def unpacked(content: bytes) -> bytes:
    """The content of a gzip file, held to the size limit as it unpacks. Any other is returned."""
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        size = 0
        with gzip.open(io.BytesIO(content)) as stream:
            # The first pass only counts, so that a file past the limit costs no memory.
            while block := stream.read(_BLOCK):
                size += len(block)
                require_unpacked_size(size)
        return gzip.decompress(content)
    except (EOFError, OSError, zlib.error) as error:
        raise ValueError(f"the gzip data are cut short or damaged ({error})") from None


def require_unpacked_size(size: float) -> None:
    if size > MAX_FILE_SIZE:
        raise ValueError(f"the data unpack to over the limit of {size_in_words(MAX_FILE_SIZE)}")


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def zip_members(content: bytes) -> list[str]:
    """The names in a zip archive that is within the size limit, or none for another kind of file.

    `zipfile` stops reading a member at the size that the archive states for it.
    """
    if not is_zip(content):
        return []
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, OSError) as error:
        raise ValueError(f"the archive is cut short or damaged ({error})") from None
    require_unpacked_size(sum(member.file_size for member in members))
    return [member.filename for member in members]


def _sheet_as_text(content: bytes, sheet: str | None) -> TableText:
    """CSV with a line for each row of the sheet, so that messages give the sheet's row numbers."""
    title, titles, rows = _sheet_rows(content, sheet, formulas=False)
    if any(None in row for row in rows):
        _require_calculated(rows, _sheet_rows(content, sheet, formulas=True)[2])
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow([*map(_cell_text, row), *[""] * (width - len(row))])
    origin = f"sheet '{title}'"
    if others := [name for name in titles if name != title]:
        origin += f"; passed over: the sheet(s) {', '.join(others)}"
    return TableText(text.getvalue(), ",", origin)


def _sheet_rows(
    content: bytes, sheet: str | None, formulas: bool
) -> tuple[str, list[str], list[tuple[Any, ...]]]:
    """The chosen sheet's title, all titles, and its cells: their formulas, or else their values."""
    import openpyxl

    rows: list[tuple[Any, ...]] = []
    cell_count = 0
    try:
        # openpyxl warns of each style and extension that it does not keep.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=not formulas, keep_links=False
            )
            titles = [page.title for page in book.worksheets]
            title = titles[0] if sheet is None else sheet
            if title in titles:
                book[title].reset_dimensions()  # Some programs state a wrong extent.
                for row in book[title].iter_rows(values_only=True):
                    rows.append(row)
                    cell_count += len(row)
                    if cell_count > MAX_SHEET_CELLS:
                        break
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise ValueError(f"the workbook is cut short or damaged ({error})") from None
    if title not in titles:
        raise ValueError(f"there is no sheet '{title}'; {suggest(title, titles)}")
    if len(rows) * max(map(len, rows), default=0) > MAX_SHEET_CELLS:
        raise ValueError(f"the sheet has over {MAX_SHEET_CELLS:,} cells; save it as CSV")
    return title, titles, rows


def _require_calculated(values: list[tuple[Any, ...]], formulas: list[tuple[Any, ...]]) -> None:
    """A workbook that no spreadsheet program has opened holds formulas without their values."""
    calculated, uncalculated = False, []
    for line, (value_row, formula_row) in enumerate(zip(values, formulas, strict=True), 1):
        for value, formula in zip(value_row, formula_row, strict=True):
            if isinstance(formula, str) and formula.startswith("="):
                calculated |= value is not None
                uncalculated += [(line, formula)] if value is None else []
    # Among calculated formulas, one without a value has given empty text.
    if uncalculated and not calculated:
        line, formula = uncalculated[0]
        raise ValueError(
            f"line {line}: the formula '{formula}' has no stored value; "
            "open the workbook in a spreadsheet program and save it again"
        )


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(value).splitlines())
