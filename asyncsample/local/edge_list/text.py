"""From a file's bytes to its lines, which are expanded and decoded a block at a time."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from asyncsample.local.edge_list.problem import Problem

MOST_BYTES = 2_000_000_000
MOST_LINES = 100_000_000
LONGEST_LINE = 1_000_000
_BLOCK = 1 << 16

_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_BINARY_FORMATS = {
    rb"PK\x03\x04": "a zip archive or an Excel workbook",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"PAR1\x15": "a Parquet file",
    rb"(?s).{257}ustar(\0| +\0)": "a tar archive",
    rb"\(\xb5/\xfd|7z\xbc\xaf|\x04\"M\x18|Rar!\x1a": "packed with zstd, 7-Zip, LZ4 or RAR",
    b"|".join(_COMPRESSIONS): "compressed twice",
}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")


@dataclass(frozen=True)
class Lines:
    """The lines, numbered and without their ends. Each pass starts again from the stored bytes.

    Bytes that the encoding does not have become lone surrogates: in a comment or an unused column
    they do no harm, and `has_undecoded_bytes` finds those in a node's name.
    """

    data: bytes
    encoding: str | None
    skipped: int = 0

    def __iter__(self) -> Iterator[tuple[int, str]]:
        blocks = _whole_lines(_decode(self.data, self.encoding))
        lines = chain.from_iterable(block.split("\n") for block in blocks)
        return islice(enumerate(lines, 1), self.skipped, None)

    def after(self, line: int) -> "Lines":
        return Lines(self.data, self.encoding, line)


def read_lines(path: Path, encoding: str | None) -> Lines:
    """The file is first checked against the limits, which is far quicker than parsing it."""
    _check_size(path.stat().st_size)
    stored = io.BytesIO()
    with path.open("rb") as file:
        # A pipe has no size to ask for.
        while block := file.read(_BLOCK):
            stored.write(block)
            _check_size(stored.tell())
    lines = Lines(stored.getvalue(), encoding)
    deque(_whole_lines(_decode(lines.data, encoding)), maxlen=0)
    return lines


def encoding_of(data: bytes, given: str | None = None) -> str:
    """With no mark, UTF-16 shows in the zero byte of every digit, delimiter and line end."""
    for name in _MARKED:
        if data.startswith("\ufeff".encode(name)):
            return name
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    order = "be" if even > odd else "le"
    if given is None:
        return f"utf-16-{order}" if max(even, odd) > len(data[:4096]) / 4 else "utf-8"
    name = codecs.lookup(given).name
    return {"utf-16": f"utf-16-{order}", "utf-32": "utf-32-le"}.get(name, given)


def has_undecoded_bytes(text: str) -> bool:
    return not text.isascii() and re.search("[\ud800-\udfff]", text) is not None


def _expand(data: bytes) -> Iterator[bytes]:
    source = io.BytesIO(data)
    opened = (start(source) for mark, start in _COMPRESSIONS.items() if re.match(mark, data))
    try:
        with next(opened, source) as file:
            while block := file.read(_BLOCK):
                _check_size(file.tell())
                yield block
            # bz2 and lzma stop without a word at a later stream that they cannot begin.
            if source.read(1):
                raise EOFError("its end cannot be read")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise Problem(None, f"the compressed file is damaged: {error}") from error


def _decode(data: bytes, encoding: str | None) -> Iterator[str]:
    blocks = _expand(data)
    head = next(blocks, b"")
    for signature, kind in _BINARY_FORMATS.items():
        if re.match(signature, head):
            raise Problem(None, f"this is {kind}. Unpack it, or save the edges as CSV.")
    encoding = encoding_of(head, encoding)
    characters = codecs.getincrementaldecoder(encoding)("surrogateescape")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    try:
        for block in chain([head], blocks, [b""]):
            # Files joined end to end have byte-order marks in the middle.
            yield decoder.decode(block, not block).replace("\ufeff", "")
    except UnicodeError as error:
        message = f"this is not {encoding} text, or it is cut short. Pass its --encoding."
        raise Problem(None, message) from error


def _whole_lines(blocks: Iterator[str]) -> Iterator[str]:
    rest, count = "", 0
    for block in blocks:
        # A block is shorter than the limit, so only a line that began before it can be too long.
        if len(rest) + len(block.partition("\n")[0]) > LONGEST_LINE:
            raise Problem(
                count + 1,
                f"it is longer than the limit of {LONGEST_LINE:,} characters. An edge list has "
                "one edge a line.",
            )
        if (count := count + block.count("\n")) > MOST_LINES:
            raise _too_large(f"{MOST_LINES:,} lines")
        whole, end, last = block.rpartition("\n")
        if end:
            yield rest + whole
        rest = last if end else rest + last
    yield rest.rstrip("\x1a")


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise _too_large(f"{MOST_BYTES:,} bytes, once expanded")


def _too_large(limit: str) -> Problem:
    return Problem(None, f"it is larger than the limit of {limit}. Load a part of it.")
