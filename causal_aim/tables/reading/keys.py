"""Reads a column whose values the schema does not list, and which only need telling apart: people, or strata."""

import hashlib
import re
from collections.abc import Sequence

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.schema.columns import Label
from causal_aim.schema.spelling import fold
from causal_aim.tables.reading.cells import ALWAYS_MISSING, plain_value
from causal_aim.tables.reading.codebook import Codebook
from causal_aim.tables.reading.source import Cells, Coded

BLANK_STRATUM = 2**52  # past every hash

_KEY_BITS = 52  # in each of two floats. Two of 2³⁰ people then share a key with a chance of 2⁻⁴⁵.
_WHOLE = re.compile(r"\+?0*(\d+)(?:[.,]0*)?")


def keys_of(cells: Cells, missing: Sequence[Label]) -> Floats:
    """(2, rows), with NaN for a blank. Spellings that may be one value's are: 7, 7.0 and 007, or Ann and ann."""
    coded, absent = Coded.of(cells), _absent(missing)
    texts = [_spelling(cell) for cell in coded.values]
    digests = (hashlib.blake2b(text.encode("utf-8", "surrogatepass"), digest_size=16) for text in texts)
    keys = np.frombuffer(b"".join(digest.digest() for digest in digests), "<u8").reshape(-1, 2).T
    blank = np.array([text in absent for text in texts], dtype=bool)
    return np.where(blank, np.nan, keys >> np.uint64(64 - _KEY_BITS))[:, coded.positions]


def stratum_keys(cells: Cells, missing: Sequence[Label], codebook: Codebook) -> Integers:
    """Half of such a key, and never 0. Some two of 100,000 strata share one with a chance of 10⁻⁶.

    An entry goes by its own value label if it has one, since its code may have been numbered from other rows.
    """
    absent = _absent(missing)

    def shown(cell: object) -> object:
        code = plain_value(cell)
        return None if code is None or _spelling(code) in absent else codebook.labels.get(code, code)

    keys = keys_of(Coded.of(cells).map(shown) if codebook.labels else cells, missing)[0]
    return np.where(np.isnan(keys), BLANK_STRATUM, np.maximum(keys, 1)).astype(np.int64)


def _absent(missing: Sequence[Label]) -> frozenset[str]:
    return ALWAYS_MISSING | {_spelling(value) for value in missing}


def _spelling(cell: object) -> str:
    # Nearly every cell is a new ID, so the commonest sorts take a short cut.
    if type(cell) is int:
        return str(cell)
    if type(cell) is str and cell.isascii() and cell.isdigit():
        return cell.lstrip("0") or "0"
    text = "" if (value := plain_value(cell)) is None else fold(str(value))
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text
