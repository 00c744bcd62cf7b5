"""A chunk of text without quotes, split and its short numbers read in one sweep. Arrow takes three times as long."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from causal_aim.compiled import ordered_kernel
from causal_aim.data.rows import Bools, Floats, Integers

Bytes = NDArray[np.uint8]
Places = NDArray[np.int32]
Heads = NDArray[np.uint64]

_FEED, _RETURN, _MINUS, _POINT, _ZERO, _NINE = b"\n\r-.09"
# So many digits are exact in a float, as is the power of ten. So their quotient is rounded correctly.
_LONGEST = 15
_DIVISORS = np.array([[float(sign * 10**k) for k in range(_LONGEST)] for sign in (1, -1)])
_HEAD = 8
_HEAD_MASKS = np.array([256**k - 1 for k in range(_HEAD + 1)], dtype=np.uint64)
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Spans:
    """Cell i lies between the separators at `before[i]` and `after[i]`.

    `numbers` are NaN but for short ones with at most a sign and a decimal point, such as -12 and 3.25.
    `heads` hold each cell's first eight bytes: a column's cells lie so far apart that each look at the text is slow.
    """

    text: Bytes
    before: Places
    after: Places
    numbers: Floats
    heads: Heads

    def __len__(self) -> int:
        return len(self.after)

    def take(self, rows: Integers) -> "Spans":
        return Spans(self.text, self.before[rows], self.after[rows], self.numbers[rows], self.heads[rows])

    def distinct(self) -> tuple["Spans", Integers]:
        """The first cell with each text, and every cell's position among those."""
        slots = np.zeros(2 << len(self).bit_length(), dtype=np.int32)
        firsts, positions = np.empty((2, len(self)), dtype=np.int64)
        _number(self.text, self.before, self.after, self.heads, slots, firsts, positions)
        return self.take(firsts[: positions.max(initial=-1) + 1]), positions

    def array(self) -> pa.Array:
        offsets = np.zeros(len(self) + 1, dtype=np.int32)
        np.cumsum(self.after - self.before - 1, out=offsets[1:])
        joined = np.empty(offsets[-1], dtype=np.uint8)
        _join(self.text, self.before, offsets, joined)
        return pa.Array.from_buffers(
            pa.binary(), len(self), [None, pa.py_buffer(offsets), pa.py_buffer(joined)]
        )


def split(chunk: bytes, delimiter: str, width: int, columns: Sequence[int]) -> list[Spans] | None:
    """None unless nothing is quoted, and every line has `width` cells and ends in a line feed."""
    if b'"' in chunk or width < 2 or not chunk.endswith(b"\n"):
        return None
    text = np.frombuffer(chunk.ljust(_HEAD), np.uint8)
    if (lines := np.count_nonzero(text == _FEED)) * width > len(text):
        return None
    ends, numbers = np.empty((width + 1, lines), dtype=np.int32), np.empty((width, lines))
    heads, regular = np.empty((width, lines), dtype=np.uint64), np.zeros(1, dtype=bool)
    _sweep(text, ord(delimiter), ends, numbers, heads, regular)
    return [Spans(text, ends[j], ends[j + 1], numbers[j], heads[j]) for j in columns] if regular[0] else None


@ordered_kernel
def _sweep(text: Bytes, delimiter: int, ends: Places, numbers: Floats, heads: Heads, regular: Bools) -> None:
    """No cell passes a line feed, and each row takes one. The text ends in one, so no index leaves it."""
    i, one, ten = np.uint64(0), np.uint64(1), np.uint64(10)
    width, lines = numbers.shape
    for row in range(lines):
        ends[0, row] = np.int64(i) - 1
        for j in range(width):
            cell, negative = i, text[i] == _MINUS
            i += np.uint64(negative)
            start, digits, decimals = i, np.uint64(0), np.uint64(0)
            while _ZERO <= text[i] <= _NINE:
                digits, i = digits * ten + np.uint64(text[i] - _ZERO), i + one
            plain = bool(i > start)
            if text[i] == _POINT:
                i += one
                while _ZERO <= text[i] <= _NINE:
                    digits, decimals, i = digits * ten + np.uint64(text[i] - _ZERO), decimals + one, i + one
                plain &= bool(decimals > 0)
            while text[i] != delimiter and text[i] != _FEED and text[i] != _RETURN:
                plain, i = False, i + one
            plain &= bool(i - start <= _LONGEST)
            numbers[j, row] = np.int64(digits) / _DIVISORS[np.uint64(negative), decimals] if plain else np.nan
            first, head = min(cell, np.uint64(len(text) - _HEAD)), np.uint64(0)
            for k in range(_HEAD):  # the compiler makes this one load
                head |= np.uint64(text[first + np.uint64(k)]) << np.uint64(8 * k)
            heads[j, row] = (
                head >> (cell - first) * np.uint64(8) & _HEAD_MASKS[min(i - cell, np.uint64(_HEAD))]
            )
            ends[j + 1, row] = i
            if j == width - 1:
                i += np.uint64(text[i] == _RETURN)
            if text[i] != (_FEED if j == width - 1 else delimiter):
                return
            i += one
    regular[0] = True


@ordered_kernel
def _join(text: Bytes, before: Places, offsets: Places, joined: Bytes) -> None:
    for row in range(len(before)):
        shift = before[row] + 1 - offsets[row]
        for i in range(offsets[row], offsets[row + 1]):
            joined[np.uint32(i)] = text[np.uint32(i + shift)]


@ordered_kernel
def _number(
    text: Bytes,
    before: Places,
    after: Places,
    heads: Heads,
    slots: Places,
    firsts: Integers,
    positions: Integers,
) -> None:
    """`slots` is a hash table, never half full, of positions plus 1."""
    count, mask = 0, np.uint64(len(slots) - 1)
    for row in range(len(before)):
        start, length, slot = before[row] + 1, after[row] - before[row] - 1, heads[row] * _SCRAMBLE
        for i in range(start + _HEAD, start + length):
            slot = (slot + np.uint64(text[np.uint32(i)])) * _SCRAMBLE
        slot = ((slot ^ slot >> np.uint64(32)) * _SCRAMBLE >> np.uint64(32)) & mask
        while slots[slot]:
            first = np.uint32(firsts[np.uint32(slots[slot] - 1)])
            same = (heads[first] == heads[row]) & (after[first] - before[first] - 1 == length)
            for i in range(start + _HEAD, start + length * same):
                same &= text[np.uint32(i)] == text[np.uint32(i + before[first] + 1 - start)]
            if same:
                break
            slot = (slot + np.uint64(1)) & mask
        if not slots[slot]:
            firsts[count], slots[slot], count = row, count + 1, count + 1
        positions[row] = slots[slot] - 1
