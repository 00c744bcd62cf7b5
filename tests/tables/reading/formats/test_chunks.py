import io

import pytest

from causal_aim.tables.reading.formats.chunks import chunks_of, line_count, lines_of


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("size", [1, 2, 3, 7, 100])
def test_chunks_hold_whole_lines_whatever_ends_them(encoding, size):
    lines = ["é,1\r\n", "b\r", "\r\n", "c\n", "\n", "dd\r", "last"]
    chunks = list(chunks_of(io.BytesIO("".join(lines).encode(encoding)), encoding, size))
    assert [line for chunk in chunks for line in lines_of(chunk)] == lines
    assert sum(map(line_count, chunks)) == len(lines)
