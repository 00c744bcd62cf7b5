"""Linear algebra on one-hot rows that are stored as integer codes.

Two savings are exact. Under a ridge penalty with a free intercept, each covariate's coefficients sum to zero,
so one level can be dropped if the penalty is centred: we drop the commonest, which leaves the rows sparse.
And several covariates share one packed code, so that a product with the design costs one look-up for each
pack.
"""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from causal_aim.arrays import Floats, Integers
from causal_aim.compiled import kernel
from causal_aim.data.binning import Codes
from causal_aim.errors import InputError
from causal_aim.inference import loops
from causal_aim.inference.loops import Packs

Indices = NDArray[np.uint32]

_PACK_CODES = 512


@dataclass(frozen=True, eq=False)
class _Layout:
    """What depends on the sizes alone. Level 0 is the intercept's; covariate j's follow `starts[j]`.

    Its code counts `strides[j]` times in that of the pack `pack_of[j]`. Pack k has the codes from `offsets[k]` on.
    """

    starts: Integers
    pack_of: Integers
    strides: Integers
    offsets: Integers
    penalty: Floats


def _packs(sizes: tuple[int, ...]) -> list[list[int]]:
    """The covariates, dealt evenly into a multiple of four packs, because the kernels take four at a time."""
    for count in itertools.count(4, 4):
        packs: list[list[int]] = [[] for _ in range(count)]
        products = [1] * count
        for j in sorted(range(len(sizes)), key=lambda j: -sizes[j]):
            smallest = products.index(min(products))
            if products[smallest] > 1 and products[smallest] * sizes[j] > _PACK_CODES:
                break
            packs[smallest].append(j)
            products[smallest] *= sizes[j]
        else:
            break
    return packs


@lru_cache(maxsize=8)
def _layout(sizes: tuple[int, ...]) -> _Layout:
    packs = _packs(sizes)
    pack_of, strides = np.zeros((2, len(sizes)), dtype=np.int64)
    counts = [1] * len(packs)
    for number, pack in enumerate(packs):
        for j in sorted(pack):
            pack_of[j], strides[j] = number, counts[number]
            counts[number] *= sizes[j]
    if sum(counts) > 2**16:
        raise InputError(
            f"the covariates' {sum(sizes):,} bins and categories are too many to analyse; use fewer bins"
        )

    owners = np.repeat(np.arange(len(sizes)), np.array(sizes, dtype=np.intp) - 1)
    penalty = np.zeros((len(owners) + 1,) * 2)
    penalty[1:, 1:] = np.eye(len(owners)) - (owners[:, None] == owners) / np.array(sizes)[owners]
    return _Layout(np.cumsum([1, *sizes]), pack_of, strides, np.cumsum([0, *counts]), penalty)


@dataclass(frozen=True, eq=False)
class Indicators:
    """The design matrix X of the rows from `first` to `last`. Column 0 is the intercept.

    `columns[level]` is a level's column, or 0 if it was dropped. `levels[k]` is column k's level.
    """

    layout: _Layout
    codes: Codes
    packed: Codes
    columns: Indices
    levels: Integers
    first: int
    last: int

    @classmethod
    def of(cls, codes: Codes, sizes: tuple[int, ...]) -> "Indicators":
        codes = np.ascontiguousarray(codes, dtype=np.uint16)
        rows = codes.shape[1]
        if len(codes) != len(sizes) or (codes.max(axis=1, initial=0) >= np.array(sizes)).any():
            raise ValueError("the codes do not fit their sizes")
        layout = _layout(sizes)
        packed = layout.offsets[:-1, None].astype(np.uint16).repeat(rows, axis=1)
        _pack(codes, layout.pack_of, layout.strides, packed)
        columns, levels = np.zeros(layout.starts[-1], np.uint32), np.zeros(len(layout.penalty), np.int64)
        _drop_commonest(codes, layout.starts, columns, levels)
        return cls(layout, codes, packed, columns, levels, 0, rows)

    @property
    def penalty(self) -> Floats:
        """The quadratic form that equals the squared norm of the full one-hot coefficients."""
        return self.layout.penalty

    @property
    def packs(self) -> Packs:
        layout = self.layout
        return (
            self.packed,
            self.first,
            layout.starts,
            layout.pack_of,
            layout.strides,
            layout.offsets,
            self.levels,
        )

    def rows(self, first: int, last: int) -> "Indicators":
        first, last = self.first + first, min(self.first + last, self.last)
        return Indicators(self.layout, self.codes, self.packed, self.columns, self.levels, first, last)

    def times(self, coefficients: Floats) -> Floats:
        """X β."""
        if coefficients.shape != self.levels.shape:
            raise ValueError(f"there are {len(self.levels)} columns and {len(coefficients)} coefficients")
        loops.times(self.packs, coefficients, out := np.empty(self.last - self.first))
        return out

    def transposed_times(self, values: Floats) -> Floats:
        """Xᵀ v."""
        self._check(values)
        loops.transposed_times(self.packs, values, out := np.empty(len(self.levels)))
        return out

    def gram(self) -> Floats:
        """The lower triangle of Xᵀ X, by counting the bits that two columns share."""
        rows, width = self.last - self.first, len(self.levels)
        bits = np.zeros((width - 1, 64 * math.ceil(rows / 512)), dtype=np.uint8)
        _set_bits(self.codes, self.first, self.last, self.layout.starts, self.columns, bits)
        _count_shared(bits.view(np.uint64), rows, gram := np.zeros((width, width)))
        return gram

    def weighted_gram(self, weights: Floats, quantum: float) -> Floats:
        """The lower triangle of Xᵀ diag(w) X, roughly: rows lighter than `quantum` are thinned."""
        self._check(weights)
        gram = np.zeros((len(self.levels),) * 2)
        active = np.zeros(len(self.codes) + 2, dtype=np.uint32)
        _add_rows(self.codes, self.first, self.layout.starts, self.columns, weights, quantum, active, gram)
        return gram

    def _check(self, values: Floats) -> None:
        if values.shape != (self.last - self.first,):
            raise ValueError(f"there are {self.last - self.first} rows and {len(values)} values")


@kernel
def _pack(codes: Codes, owners: Integers, strides: Integers, packed: Codes) -> None:
    for j in range(len(codes)):
        own, stride, out = codes[j], np.uint16(strides[j]), packed[owners[j]]
        for i in range(len(own)):
            out[i] += stride * own[i]


@kernel
def _drop_commonest(codes: Codes, starts: Integers, columns: Indices, levels: Integers) -> None:
    """Any level may be dropped, so a few rows are enough to choose by. `columns` counts them, at first."""
    column = 0
    for j in range(len(codes)):
        for i in range(0, codes.shape[1], codes.shape[1] // 64 + 1):
            columns[starts[j] + codes[j, i]] += 1
        commonest = starts[j]
        for level in range(starts[j], starts[j + 1]):
            commonest = level if columns[level] >= columns[commonest] else commonest
        columns[commonest] = 0
        for level in range(starts[j], starts[j + 1]):
            if level != commonest:
                column += 1
                columns[level], levels[column] = column, level


@kernel
def _set_bits(
    codes: Codes, first: int, last: int, starts: Integers, columns: Indices, bits: NDArray[np.uint8]
) -> None:
    """Bit s of byte i is row s · stride + i. Counting does not mind the order, and this one vectorises."""
    stride = bits.shape[1]
    for j in range(len(codes)):
        for level in range(starts[j], starts[j + 1]):
            if not columns[level]:
                continue
            column, code = np.uint64(columns[level] - 1), np.uint16(level - starts[j])
            for shift in range(8):
                start, bit = first + shift * stride, np.uint8(1 << shift)
                for i in range(stride if start + stride < last else last - start):
                    bits[column, i] |= bit * (codes[j, np.uint64(start + i)] == code)


_ODD_BITS, _ODD_PAIRS = np.uint64(0x5555555555555555), np.uint64(0x3333333333333333)
_ODD_NIBBLES, _EACH_BYTE = np.uint64(0x0F0F0F0F0F0F0F0F), np.uint64(0x0101010101010101)
_1, _2, _4, _56 = (np.uint64(places) for places in (1, 2, 4, 56))


@kernel
def _count_shared(words: NDArray[np.uint64], rows: int, gram: Floats) -> None:
    gram[0, 0] = rows
    for a in range(words.shape[0]):
        for b in range(a + 1):
            total = np.uint64(0)
            for i in range(words.shape[1]):
                # LLVM knows this way of counting bits, and uses the processor's own instruction for it.
                x = words[a, i] & words[b, i]
                x -= (x >> _1) & _ODD_BITS
                x = (x & _ODD_PAIRS) + ((x >> _2) & _ODD_PAIRS)
                total += (((x + (x >> _4)) & _ODD_NIBBLES) * _EACH_BYTE) >> _56
            gram[a + 1, b + 1] = total
        gram[a + 1, 0] = gram[a + 1, a + 1]


@kernel
def _add_rows(
    codes: Codes,
    first: int,
    starts: Integers,
    columns: Indices,
    weights: Floats,
    quantum: float,
    active: Indices,
    gram: Floats,
) -> None:
    carried = 0.0
    for i in range(weights.shape[0]):
        weight = weights[i]
        if weight < quantum:
            carried += weight
            if carried < quantum:
                continue
            carried -= quantum
            weight = quantum
        count = 1
        for j in range(codes.shape[0]):
            column = columns[np.uint64(starts[j] + codes[j, np.uint64(first + i)])]
            active[np.uint64(count)] = column
            count += column > 0
        for a in range(count):
            row = active[a]
            for b in range(a + 1):
                gram[row, active[b]] += weight
