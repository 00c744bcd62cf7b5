"""Whether a column holds numbers or labels: the one thing that a schema's template takes from the rows."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from causal_aim.errors import InputError
from causal_aim.tables.reading.cells import ALWAYS_MISSING, plain_value
from causal_aim.tables.reading.codebook import Codebook
from causal_aim.tables.reading.header import EMPTY
from causal_aim.tables.reading.source import Cells, Coded, Source

# Loose on purpose: bytes past ASCII stand for the many minus signs and thousands separators.
_NUMERAL = r"^[\s\x80-\xff]*[-+]?[.,]?[0-9][0-9.,'\s\x80-\xff]*(?:[eE][-+]?[0-9]+)?\s*$"
_MISSING = rf"(?i)^\s*(?:{'|'.join(sorted(ALWAYS_MISSING)).replace('.', '[.]')})\s*$"


def holds_labels(source: Source, columns: Sequence[int]) -> list[bool]:
    """By a majority of all the rows, so that neither their order nor a stray note decides."""
    counts, rows = np.zeros((len(columns), 2), dtype=np.int64), 0
    for block in source.blocks(columns):
        rows += block.rows
        for total, j, cells in zip(counts, columns, block.columns, strict=True):
            total += _count(cells, source.codebooks.get(j, Codebook()))
    if not rows:
        raise InputError(EMPTY)
    return [labels > max(numbers, 1) for labels, numbers in counts.tolist()]


def _count(cells: Cells, codebook: Codebook) -> tuple[int, int]:
    """How many cells are labels, and how many are numbers."""
    if isinstance(cells, pa.Array) and not codebook.labels and not pa.types.is_boolean(cells.type):
        if not pa.types.is_binary(cells.type):
            return 0, len(cells)
        texts, copies = cells.fill_null(b""), np.ones(len(cells), dtype=np.int64)
    else:
        coded = Coded.of(cells)
        values = ("" if (value := plain_value(cell)) is None else value for cell in coded.values)
        shown = ("label" if value in codebook.labels else str(value) for value in values)
        texts = pa.array([text.encode("utf-8", "replace") for text in shown], pa.binary())
        copies = np.bincount(coded.positions, minlength=len(coded.values))
    numbers, missing = (
        pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
        for pattern in (_NUMERAL, _MISSING)
    )
    return int(copies[~numbers & ~missing].sum()), int(copies[numbers].sum())
