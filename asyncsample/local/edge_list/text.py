"""From a file's bytes to its lines."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable

from asyncsample.local.edge_list.problem import Problem

_COMPRESSIONS: dict[bytes, Callable[[bytes], bytes]] = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh\d1AY&SY": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
}
_BINARY_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "a Parquet file",
}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode_lines(data: bytes, encoding: str | None) -> list[str]:
    """The lines, without their ends.

    Bytes that the encoding does not have become lone surrogates: in a comment or an unused column
    they do no harm, and `has_undecoded_bytes` finds those in a node's name.
    """
    data = _decompress(data)
    for signature, kind in _BINARY_FORMATS.items():
        if data.startswith(signature):
            raise Problem(None, f"this is {kind}. Unpack it, or save the edges as CSV.")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise Problem(
            line,
            f"this is not {encoding} text ({error.reason}). Name its encoding with --encoding.",
        ) from error
    # Files joined end to end have byte-order marks in the middle.
    return re.split(r"\r\n|\r|\n", text.replace("\ufeff", "").rstrip("\x1a"))


def has_undecoded_bytes(text: str) -> bool:
    return re.search("[\udc80-\udcff]", text) is not None


def _decompress(data: bytes) -> bytes:
    for signature, decompress in _COMPRESSIONS.items():
        if re.match(signature, data):
            try:
                return decompress(data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise Problem(None, f"the compressed file is damaged: {error}") from error
    return data


def _unmarked_encoding(data: bytes) -> str:
    """UTF-16 shows in the zero byte of every digit, delimiter and line end."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
