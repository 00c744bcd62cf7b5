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

from causal_aim.compiled import kernel
from causal_aim.data.binning import Codes
from causal_aim.data.rows import Floats, Integers
from causal_aim.errors import InputError
from causal_aim.inference import loops
from causal_aim.inference.loops import Indices, Packs

_PACK_CODES = 256


@dataclass(frozen=True, eq=False)
class _Layout:
    """What depends on the sizes alone. Level 0 is the intercept's; covariate j's follow `starts[j]`.

    Packed code c stands for the levels `members[walls[c]:walls[c + 1]]`.
    """

    starts: Integers
    pack_of: Integers
    strides: Codes
    offsets: Codes
    walls: Indices
    members: Indices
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
    starts = np.cumsum([1, *sizes])
    packs = _packs(sizes)
    ranges = [[range(starts[j], starts[j + 1]) for j in pack] for pack in packs]
    ranges[0].append(range(1))
    codes = [list(itertools.product(*levels)) for levels in ranges]
    flat = list(itertools.chain(*codes))
    if len(flat) > 2**16:
        raise InputError(f"the covariates' {sum(sizes):,} levels are too many to analyse; use fewer bins")

    pack_of, strides = np.zeros(len(sizes), dtype=np.int64), np.zeros(len(sizes), dtype=np.uint16)
    for number, pack in enumerate(packs):
        for place, j in enumerate(pack):
            pack_of[j], strides[j] = number, math.prod(sizes[later] for later in pack[place + 1 :])
    owners = np.repeat(np.arange(len(sizes)), np.array(sizes, dtype=np.intp) - 1)
    penalty = np.zeros((len(owners) + 1,) * 2)
    penalty[1:, 1:] = np.eye(len(owners)) - (owners[:, None] == owners) / np.array(sizes)[owners]
    return _Layout(
        starts=starts,
        pack_of=pack_of,
        strides=strides,
        offsets=np.cumsum([0, *map(len, codes)])[:-1].astype(np.uint16),
        walls=np.cumsum([0, *map(len, flat)]).astype(np.uint32),
        members=np.array(list(itertools.chain(*flat)), dtype=np.uint32),
        penalty=penalty,
    )


@dataclass(frozen=True, eq=False)
class Indicators:
    """The design matrix X of the rows from `first` to `last`. Column 0 is the intercept.

    `columns[level]` is a level's column, or 0 if it was dropped.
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
        packed = np.repeat(layout.offsets, rows).reshape(len(layout.offsets), rows)
        _pack(codes, layout.pack_of, layout.strides, packed)

        # Any level may be dropped, so a few rows are enough to choose by.
        starts = layout.starts
        counts = np.bincount((codes[:, :: rows // 64 + 1] + starts[:-1, None]).ravel(), minlength=starts[-1])
        ranks = counts * len(counts) + np.arange(len(counts))
        kept = np.ones(starts[-1], dtype=bool)
        kept[np.maximum.reduceat(ranks, starts[:-1]) % len(counts)] = False
        columns = ((np.cumsum(kept) - 1) * kept).astype(np.uint32)
        return cls(layout, codes, packed, columns, np.flatnonzero(kept), 0, rows)

    @property
    def penalty(self) -> Floats:
        """The quadratic form that equals the squared norm of the full one-hot coefficients."""
        return self.layout.penalty

    @property
    def packs(self) -> Packs:
        return Packs(
            self.packed, self.first, self.layout.walls, self.layout.members, self.levels, len(self.columns)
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
        starts, width = self.layout.starts, len(self.levels)
        owners = np.searchsorted(starts, self.levels[1:], side="right") - 1
        rows = self.last - self.first
        bits = np.zeros((width - 1, 64 * math.ceil(rows / 512)), dtype=np.uint8)
        _set_bits(self.codes, self.first, self.last, owners, self.levels[1:] - starts[owners], bits)
        gram = np.zeros((width, width))
        _count_shared(bits.view(np.uint64), gram)
        gram[0, 0] = rows
        gram[:, 0] = gram.diagonal()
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
def _pack(codes: Codes, owners: Integers, strides: Codes, packed: Codes) -> None:
    for j in range(len(codes)):
        own, stride, out = codes[j], strides[j], packed[owners[j]]
        for i in range(len(own)):
            out[i] += stride * own[i]


@kernel
def _set_bits(
    codes: Codes, first: int, last: int, owners: Integers, wanted: Integers, bits: NDArray[np.uint8]
) -> None:
    """Bit s of byte i is row s · stride + i. Counting does not mind the order, and this one vectorises."""
    stride = bits.shape[1]
    for column in range(bits.shape[0]):
        owner, code = np.uint64(owners[column]), np.uint16(wanted[column])
        for shift in range(8):
            start, bit = first + shift * stride, np.uint8(1 << shift)
            for i in range(stride if start + stride < last else last - start):
                bits[column, i] |= bit * (codes[owner, np.uint64(start + i)] == code)


_ODD_BITS, _ODD_PAIRS = np.uint64(0x5555555555555555), np.uint64(0x3333333333333333)
_ODD_NIBBLES, _EACH_BYTE = np.uint64(0x0F0F0F0F0F0F0F0F), np.uint64(0x0101010101010101)
_1, _2, _4, _56 = (np.uint64(places) for places in (1, 2, 4, 56))


@kernel
def _count_shared(words: NDArray[np.uint64], gram: Floats) -> None:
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
