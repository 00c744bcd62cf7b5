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

_FEED, _RETURN, _MINUS, _POINT, _ZERO, _NINE = b"\n\r-.09"
# So many digits are exact in a float, as is the power of ten. So their quotient is rounded correctly.
_LONGEST = 15
_POWERS = np.array([float(10**k) for k in range(_LONGEST)])


@dataclass(frozen=True, eq=False)
class Spans:
    """Cell i lies between the separators at `before[i]` and `after[i]`.

    `numbers` are NaN but for short ones with at most a sign and a decimal point, such as -12 and 3.25.
    """

    text: Bytes
    before: Places
    after: Places
    numbers: Floats

    def __len__(self) -> int:
        return len(self.after)

    def take(self, rows: Integers) -> "Spans":
        return Spans(self.text, self.before[rows], self.after[rows], self.numbers[rows])

    def distinct(self) -> tuple["Spans", Places]:
        """The first cell with each text, and every cell's position among those."""
        slots = np.zeros(2 << len(self).bit_length(), dtype=np.int32)
        firsts, positions = np.empty((2, len(self)), dtype=np.int32)
        _number(self.text, self.before, self.after, slots, firsts, positions)
        return self.take(firsts[: positions.max(initial=-1) + 1].astype(np.int64)), positions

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
    text = np.frombuffer(chunk, np.uint8)
    if (lines := np.count_nonzero(text == _FEED)) * width > len(text):
        return None
    ends, numbers = np.empty((width + 1, lines), dtype=np.int32), np.empty((width, lines))
    regular = np.zeros(1, dtype=bool)
    _sweep(text, ord(delimiter), ends, numbers, regular)
    return [Spans(text, ends[j], ends[j + 1], numbers[j]) for j in columns] if regular[0] else None


@ordered_kernel
def _sweep(text: Bytes, delimiter: int, ends: Places, numbers: Floats, regular: Bools) -> None:
    """No cell passes a line feed, and each row takes one. The text ends in one, so no index leaves it."""
    i, one, ten = np.uint64(0), np.uint64(1), np.uint64(10)
    width, lines = numbers.shape
    for row in range(lines):
        ends[0, row] = np.int64(i) - 1
        for j in range(width):
            negative = text[i] == _MINUS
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
            numbers[j, row] = np.int64(digits) / _POWERS[decimals] * (1 - 2 * negative) if plain else np.nan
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
    text: Bytes, before: Places, after: Places, slots: Places, firsts: Places, positions: Places
) -> None:
    """`slots` is a hash table, never half full, of positions plus 1."""
    count, mask = 0, np.uint64(len(slots) - 1)
    for row in range(len(before)):
        start, length, slot = before[row] + 1, after[row] - before[row] - 1, np.uint64(0)
        for i in range(start, start + length):
            slot = (slot + np.uint64(text[np.uint32(i)])) * np.uint64(0x9E3779B97F4A7C15)
        slot = (slot >> np.uint64(32)) & mask
        while slots[slot]:
            first = firsts[slots[slot] - 1]
            same, shift = after[first] - before[first] - 1 == length, before[first] + 1 - start
            for i in range(start, start + length * same):
                same &= text[np.uint32(i)] == text[np.uint32(i + shift)]
            if same:
                break
            slot = (slot + np.uint64(1)) & mask
        if not slots[slot]:
            firsts[count], slots[slot], count = row, count + 1, count + 1
        positions[row] = slots[slot] - 1
