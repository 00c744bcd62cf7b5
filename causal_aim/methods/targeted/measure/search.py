"""A search of many simple shapes for one that both treatment and outcome still depend on.

The shapes are what the features lack of each covariate's intervals and curves, the labels of a categorical covariate
all together, and the products of two covariates. Only the best one, or only a strength, is made public, so a wide
search costs no more privacy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.additive import Functions, Layout, Positions, tally
from causal_aim.methods.targeted.measure.basis import Basis, cells_at
from causal_aim.methods.targeted.record import Factor
from causal_aim.schema.columns import Categorical
from causal_aim.tables.table import UNIT, Table

SignalsOf = Callable[[Rows], tuple[Positions, Floats]]
"""Each row's positions, and its signals: (kinds, rows), which the search clips to [−1, 1]."""

# No shape or signal exceeds 1 in size, so a row moves each link by at most 2.
SENSITIVITY = 2.0
# A standardised shape is clipped at this size, and scaled to ±1. If it is normal, its covariance with what it was is
# then RESPONSE, and its variance is about RESPONSE too.
_CLIP = 0.75
RESPONSE = math.erf(_CLIP / math.sqrt(2)) / _CLIP

_MOST_FACTORS, _CUTS, _THRESHOLDS = 64, 12, 256
# Two factors and a signal on these grids multiply to whole ticks, so BLAS sums them exactly, in any order.
_FACTOR_STEPS, _SIGNAL_STEPS = 2**5, 2**10


@dataclass(frozen=True, kw_only=True, eq=False)
class Shapes:
    """`tables[j]` has a row for each shape of covariate j, which stands for that row of `sources[j]`.

    `factors` stand for the `lines` in products, and `response` is the part of a product's link that they show.
    """

    layout: Layout
    tables: tuple[Floats, ...]
    sources: tuple[Floats, ...]
    labelled: tuple[int, ...] = ()
    lines: tuple[Factor, ...] = ()
    factors: tuple[Floats, ...] = ()
    response: float = 1.0

    @classmethod
    def blind(cls, layout: Layout) -> "Shapes":
        """For when the marginals are unknown: every interval of cells as ±1, and products of each range's halves."""
        sizes = layout.binning.sizes
        tables = tuple(2 * _intervals(size, np.linspace(0, size, 33).astype(np.int64)) - 1 for size in sizes)
        halves = [
            np.sign(np.arange(size) - (levels - 1) / 2)
            for size, levels in zip(sizes, layout.binning.levels, strict=True)
        ]
        lines = tuple(Factor(j, half) for j, half in enumerate(halves[:_MOST_FACTORS]))
        return cls(
            layout=layout, tables=tables, sources=tables, lines=lines, factors=tuple(halves[:_MOST_FACTORS])
        )

    @classmethod
    def intervals(cls, basis: Basis) -> "Shapes":
        """Each covariate's intervals between quantiles, centred."""
        sources = tuple(_quantile_intervals(masses) for masses in basis.marginals.masses)
        tables = tuple(
            _bounded(2 * _CLIP * shapes - _CLIP, masses)
            for shapes, masses in zip(sources, basis.marginals.masses, strict=True)
        )
        return cls(layout=basis.layout, tables=tables, sources=sources)

    @classmethod
    def around(cls, basis: Basis) -> "Shapes":
        """What the features lack of each interval, threshold and simple curve, and the products of their lines."""
        tables, sources, labelled = [], [], []
        for j, masses in enumerate(basis.marginals.masses):
            size = len(masses)
            thresholds = np.arange(size) < np.arange(1, size, size // _THRESHOLDS + 1)[:, None]
            shapes = np.vstack([_quantile_intervals(masses), thresholds, *basis.shapes(j, 2)])
            novel, lacking = basis.lacking(j, shapes)
            tables.append(_bounded(lacking[novel], masses))
            sources.append(shapes[novel])
            if isinstance(basis.layout.binning.covariates[j], Categorical) and size > _CUTS and novel.any():
                labelled.append(j)
        lines, masses_of = basis.lines[:_MOST_FACTORS], basis.marginals.masses
        factors = tuple(_bounded(line.values[None], masses_of[line.covariate])[0] for line in lines)
        # A skewed line loses more to clipping. Those that lose least are the likeliest to be among the strongest.
        kept = np.array(
            [RESPONSE, *(f.values * v @ masses_of[f.covariate] for f, v in zip(lines, factors, strict=True))]
        )
        return cls(
            layout=basis.layout,
            tables=tuple(tables),
            sources=tuple(sources),
            labelled=tuple(labelled),
            lines=lines,
            factors=factors,
            response=float(np.average(kept**2, weights=kept**2)),
        )

    @cached_property
    def _pairs(self) -> Integers:
        return np.array(np.triu_indices(len(self.lines), 1))

    @cached_property
    def families(self) -> Integers:
        """Shapes of the same covariate, or of the same pair, say much the same."""
        singles = np.repeat(np.arange(len(self.tables)), [len(table) for table in self.tables])
        return np.r_[singles, self.labelled, len(self.tables) + np.arange(self._pairs.shape[1])].astype(
            np.int64
        )

    def chance(self, n: int, signal_sds: Floats, count: int = 1) -> float:
        """The norm of the `count` strongest shapes' weaker links, if chance alone made them."""
        ranks = np.arange(1, count + 1) / (len(self.families) + count)
        return float(np.linalg.norm(ndtri(np.sqrt(ranks) / 2)) * signal_sds.min() * math.sqrt(RESPONSE / n))

    def strongest(self, strengths: Floats, count: int) -> Floats:
        """The largest, one from each family. Each moves by no more than the `strengths` do."""
        by_family = np.zeros(self.families.max(initial=0) + 1)
        np.maximum.at(by_family, self.families, strengths)
        return np.sort(by_family)[-max(min(count, len(np.unique(self.families))), 1) :]

    def links(self, table: Table, signals: SignalsOf, split: int = 1) -> Floats:
        """Confidential sums of signal · shape, in size: (kinds, shapes). The outcomes' kinds begin at `split`."""
        layout, (left, right) = self.layout, self._pairs
        # To the nearest step: a factor's largest value is ±1, which cutting would move by a step on a rounding error.
        pairs = zip(self.lines, self.factors, strict=True)
        factors = Functions(
            layout, [(line.covariate, np.rint(values * _FACTOR_STEPS)) for line, values in pairs]
        )

        def sums(rows: Rows) -> Floats:
            positions, signal = signals(rows)
            signal = np.trunc(np.clip(signal, -1, 1) * _SIGNAL_STEPS)
            cells = tally(positions, signal * (UNIT / _SIGNAL_STEPS), layout.size)
            if not len(left):
                return cells
            z = factors.at(positions)
            return np.hstack([cells, [((z * kind) @ z.T)[left, right] for kind in signal]])

        totals = table.total(sums).ticks.reshape(-1, layout.size + len(left)) / UNIT
        singles = [totals[:, layout.span(j)] @ shapes.T for j, shapes in enumerate(self.tables)]
        # Each label's weaker link, signed by whether the two agree. That is 1-Lipschitz in both links, and a row
        # has one label, so it moves the net sum by at most 1. It is scaled to compare with the other shapes.
        first, second = totals[:split, None], totals[split:]
        weaker = np.sign(first * second) * np.minimum(np.abs(first), np.abs(second))
        nets = [np.abs(weaker[..., layout.span(j)].sum(axis=-1)).max() for j in self.labelled]
        labels = np.tile(RESPONSE * np.array(nets), (len(totals), 1))
        return np.abs(np.hstack([*singles, labels, totals[:, layout.size :]]))

    def changed(self, before: Basis, after: Basis) -> list[int]:
        """The families that have gained a feature."""
        places = {line.covariate: k for k, line in enumerate(self.lines)}
        pairs = {pair: len(self.tables) + k for k, pair in enumerate(zip(*self._pairs.tolist(), strict=True))}
        products = after.layout.products[len(before.layout.products) :]
        singles = [f.column for f in after.features[len(before.features) :] if f.column < len(self.tables)]
        return singles + [
            pairs.get((places.get(a.covariate), places.get(b.covariate)), -1) for a, b in products
        ]

    def added(self, basis: Basis, choice: int) -> Basis:
        family = int(self.families[choice])
        if family >= len(self.tables):
            left, right = self._pairs[:, family - len(self.tables)]
            return basis.with_interactions(self.lines[left], self.lines[right])
        if isinstance(self.layout.binning.covariates[family], Categorical):
            return basis.with_labels(family)
        return basis.with_shape(family, self.sources[family][choice - sum(map(len, self.tables[:family]))])


def _bounded(standardised: Floats, masses: Floats) -> Floats:
    """Functions within ±1 that still have a mean of 0."""
    clipped = np.clip(standardised, -_CLIP, _CLIP)
    clipped -= clipped @ masses[:, None]
    return clipped / np.maximum(np.abs(clipped).max(axis=1, keepdims=True, initial=0), 1e-9)


def _quantile_intervals(masses: Floats) -> Floats:
    size = len(masses)
    cells = cells_at(masses, np.arange(1, _CUTS) / _CUTS)
    # Where cells are few and so large, cut on both sides of each.
    return _intervals(size, np.r_[0, cells, cells + (size <= 2 * _CUTS), size])


def _intervals(size: int, cuts: Integers) -> Floats:
    """Indicators of all intervals between the cuts, but those that end at the top: they are others' complements."""
    cuts = np.unique(cuts)
    first, last = cuts[np.array(np.triu_indices(len(cuts) - 1, 1))][:, :, None]
    return 1.0 * ((first <= np.arange(size)) & (np.arange(size) < last))
