"""Lines from a stream, such as standard input, in the groups in which they arrive."""

import codecs
from collections.abc import Iterator
from io import BufferedIOBase

from noisecli.scenario.readers.text import decode, encodings_of, plain_newlines

_BLOCK = 1 << 16


def arriving_lines(stream: BufferedIOBase) -> Iterator[list[str]]:
    """Wait for at least one whole line, and then give all that are there."""
    start = stream.read1(_BLOCK)
    if 0 < len(start) < 4 and b"\n" not in start:
        start += stream.read1(_BLOCK)
    if start.startswith(b"\x1f\x8b"):
        raise ValueError("the data are compressed; pass them through `gzip -dc` first")
    encoding = encodings_of(start)[0]
    wide = encoding != "utf-8-sig"
    # Latin-1 keeps each byte as it is, until a whole line shows whether it is UTF-8.
    decoder = codecs.getincrementaldecoder(encoding if wide else "latin-1")("replace")
    block, unfinished, after_return = start, "", False
    while block or unfinished:
        text = unfinished + (decoder.decode(block) if block else "\n")
        if after_return and text.lstrip("\r").startswith("\n"):
            text = text.lstrip("\r")[1:]  # The rest of a line ending that came in two parts.
        after_return = text.endswith("\r")
        *lines, unfinished = plain_newlines(text).split("\n")
        if lines:
            yield lines if wide else [decode(line.encode("latin-1")) for line in lines]
        block = block and stream.read1(_BLOCK)
