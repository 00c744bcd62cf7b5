import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from causal_aim.data.reading import spans
from causal_aim.data.reading.formats.chunks import chunks_of, line_count, lines_of

CELLS = st.one_of(
    st.from_regex(r"-?[0-9]{1,10}(\.[0-9]{1,9})?", fullmatch=True), st.text("0.-e+ é;", max_size=5)
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1, max_size=6), st.sampled_from(["\n", "\r\n"])
)
def test_cells_and_numbers_are_those_that_python_reads(rows, end):
    columns = spans.split("".join(",".join(row) + end for row in rows).encode(), ",", 3, [2, 0, 1])
    for column, cells in zip(columns, np.array(rows, dtype=object).T[[2, 0, 1]], strict=True):
        assert column.array().to_pylist() == [cell.encode() for cell in cells]
        assert column.heads.tolist() == [int.from_bytes(cell.encode()[:8], "little") for cell in cells]
        short = [re.fullmatch(r"-?\d+(\.\d+)?", cell) and len(cell.lstrip("-")) <= 15 for cell in cells]
        expected = [float(cell) if plain else np.nan for cell, plain in zip(cells, short, strict=True)]
        np.testing.assert_array_equal(column.numbers, expected)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.lists(st.sampled_from(["1", ",", "\n", "\r", "1,2\n", '"', "-", "."]), max_size=8).map("".join))
def test_only_regular_lines_are_split(text):
    if columns := spans.split(text.encode(), ",", 2, [0, 1]):
        cells = zip(*(column.array().to_pylist() for column in columns), strict=True)
        assert [[cell.decode() for cell in row] for row in cells] == list(csv.reader(lines_of(text.encode())))
    else:
        assert not re.fullmatch(r"([-1.]*,[-12.]*\r?\n)+", text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("size", [1, 2, 3, 7, 100])
def test_chunks_hold_whole_lines_whatever_ends_them(encoding, size):
    lines = ["é,1\r\n", "b\r", "\r\n", "c\n", "\n", "dd\r", "last"]
    chunks = list(chunks_of(io.BytesIO("".join(lines).encode(encoding)), encoding, size))
    assert [line for chunk in chunks for line in lines_of(chunk)] == lines
    assert sum(map(line_count, chunks)) == len(lines)


@pytest.mark.parametrize("stem", [b"", b"region", b"a long region "])
@pytest.mark.parametrize("kinds", [1, 3, 500, 100_000])
def test_cells_share_a_position_only_if_they_have_the_same_text(kinds, stem):
    rng = np.random.default_rng(kinds)
    texts = [stem + b"\0" * (k % 3) + b"%d" % (k // 6) * (k % 2) for k in rng.integers(kinds, size=2000)]
    (column,) = spans.split(b"".join(b"x," + text + b"\n" for text in texts), ",", 2, [1])
    distinct, positions = column.distinct()
    assert distinct.array().to_pylist() == list(dict.fromkeys(texts))
    assert distinct.array().take(positions).to_pylist() == texts
