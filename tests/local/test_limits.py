"""Files that are too large are refused before they are held, and awkward ones are read."""

import bz2
import gzip
import lzma
import os
import threading
import tracemalloc

import pytest

from asyncsample.local import LocalError, read_edge_list
from asyncsample.local.edge_list import text

MB = 1_000_000


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "compress", [gzip.compress, bz2.compress, lambda data: lzma.compress(data, preset=0)]
)
@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b"a", "line 1: .*limit of 1,000,000 characters"),
        (b"1 2" + b" " * 96 + b"\n", "limit of 8,000,000 bytes"),
        (b"\r", "limit of 2,000,000 lines"),
    ],
)
def test_a_file_that_expands_is_refused_unheld(read, monkeypatch, compress, line, message):
    monkeypatch.setattr(text, "MOST_BYTES", 8 * MB)
    monkeypatch.setattr(text, "MOST_LINES", 2 * MB)
    content = compress(line * (100_000 // len(line))) * 1000

    def refuse():
        with pytest.raises(LocalError, match=message):
            read(content)

    assert peak_bytes(refuse) < 4 * MB


def test_a_large_plain_file_is_refused_unread(tmp_path):
    with open(tmp_path / "edges", "wb") as file:
        file.truncate(text.MOST_BYTES + 1)
    with pytest.raises(LocalError, match="limit of 2,000,000,000 bytes"):
        read_edge_list(tmp_path / "edges")


def test_the_longest_line(read):
    line = "1,2,".ljust(text.LONGEST_LINE, "x")
    assert read(f"from,to,text\r\n{line}\r\n") == [("1", "2")]
    with pytest.raises(LocalError, match=r"line 2: .*longer"):
        read(f"from,to,text\r\n{line}x\r\n")


def test_what_is_skipped_is_not_held(load):
    content = gzip.compress((b"# " + b"x" * 997 + b"\n") * 4000 + b"1 2\n")
    assert peak_bytes(lambda: load(content)) < MB


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_characters_and_line_ends_that_straddle_blocks(read, monkeypatch, encoding):
    monkeypatch.setattr(text, "_BLOCK", 3)
    content = "from,to\r\n" + "é😀,b\r\n" * 3
    assert read(content.encode(encoding)) == [("é😀", "b")] * 3
    with pytest.raises(LocalError, match="line 5"):
        read((content + "b,\r\n").encode(encoding))


def test_a_damaged_later_stream_is_not_dropped(read):
    with pytest.raises(LocalError, match="damaged"):
        read(bz2.compress(b"1 2\n") + b"BZh9" + bytes(200_000))


def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[gzip.compress(b"1 2\n2 3\n")])
    writer.start()
    assert read_edge_list(pipe).names == ["1", "2", "3"]
    writer.join()
