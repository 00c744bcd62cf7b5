"""The copies' reference: the graphical model nearest to the marginals and the chosen tables. It is post-processing.

Its own marginals and tables determine it, so those are what a record keeps, and reading them needs no JAX.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.registry import has_mbi
from causal_aim.synthesis import pgm
from causal_aim.synthesis.junction import Elimination, JunctionTree
from causal_aim.targeted.record import Marginal, Pair
from causal_aim.targeted.tabulation import Basis

_MOST_CELLS = 5_000  # of the model
_SURPRISING_SDS = 2.5  # a margin that is further from its marginal overrules it
_SUREST = 1 / 4  # of a table's error: a share that seemed surer would slow the descent
# Of the rows, in a cell: what mbi could then add is not worth the seconds that JAX takes to load.
_FAINT_NOISE = 1e-3
_LEAST_KEPT = 1e-3  # of a cell's mass


@dataclass(frozen=True, eq=False)
class Reference:
    """Each column's marginal, and the tables. They agree with each other, and no share is negative."""

    marginals: tuple[Marginal, ...]
    pairs: tuple[Pair, ...]


def fitted_reference(bases: Sequence[Basis], pairs: Sequence[Pair]) -> Reference:
    """A table that would make the model too large stays as it was measured."""
    sizes, held = [len(basis.shares) for basis in bases], list[Pair]()
    for pair in pairs:
        if Elimination.greedy(sizes, [own.columns for own in (*held, pair)]).cells <= _MOST_CELLS:
            held.append(pair)
    margins = {j: _Margins.of(j, held) for j in sorted({j for pair in held for j in pair.columns})}
    singles = [
        pgm.NoisyMarginal((j,), bases[j].shares, own.variances(bases[j])) for j, own in margins.items()
    ]
    tables = [
        pgm.NoisyMarginal(p.columns, p.shares.ravel(), np.full(p.shares.size, p.error**2)) for p in held
    ]
    targets = pgm.Targets.combine([*singles, *tables], 1)
    tree = JunctionTree(Elimination.greedy(sizes, targets.cliques), targets.cliques)
    independent = np.log(np.concatenate([own.values for own in singles]) + 1e-9)
    # An Intel Mac has no mbi, and gets the descent that mbi would go on from. So do tables with hardly any noise.
    noisy = max(pair.error for pair in pairs) > _FAINT_NOISE
    potentials = (pgm.fit if noisy and has_mbi() else pgm.update)(tree, targets, independent)
    ends = np.cumsum([len(own.values) for own in (*singles, *tables)])
    fitted = dict(zip(targets.cliques, np.split(tree.marginals(potentials), ends[:-1]), strict=True))
    return Reference(
        tuple(
            margins[j].refined(basis, fitted[j,]) if j in margins else basis.marginal
            for j, basis in enumerate(bases)
        ),
        tuple(replace(p, shares=fitted.get(p.columns, p.shares).reshape(p.shares.shape)) for p in pairs),
    )


@dataclass(frozen=True, eq=False)
class _Margins:
    """What its tables say of a column's coarse cells, with this variance of the `noise`."""

    shares: Floats
    noise: float
    least_error: float

    @classmethod
    def of(cls, column: int, pairs: Sequence[Pair]) -> "_Margins":
        own = [pair for pair in pairs if column in pair.columns]
        tables = [np.moveaxis(pair.shares, pair.columns.index(column), 0) for pair in own]
        precisions = [1 / (pair.error**2 * table.shape[1]) for pair, table in zip(own, tables, strict=True)]
        shares = np.average([table.sum(axis=1) for table in tables], axis=0, weights=precisions)
        return cls(shares, 1 / sum(precisions), _SUREST * own[0].error)

    def variances(self, basis: Basis) -> Floats:
        """Of the histograms' own shares. An edge that no histogram had may be far off."""
        stated, gaps = _stated(basis), self.shares - basis.shares - np.mean(self.shares - basis.shares)
        surprise = np.maximum(gaps**2 - _SURPRISING_SDS**2 * (stated + self.noise), 0)
        return np.maximum(stated + surprise, self.least_error**2)

    def refined(self, basis: Basis, shares: Floats) -> Marginal:
        """The column's marginal, with these `shares` in its coarse cells."""
        marginal = basis.marginal
        masses = marginal.masses * np.maximum(shares / (basis.shares + 1e-300), _LEAST_KEPT)[basis.cells]
        errors = marginal.errors * np.sqrt(self.noise / (_stated(basis) + self.noise))[basis.cells]
        return replace(marginal, masses=masses / masses.sum(), errors=errors)


def _stated(basis: Basis) -> Floats:
    return np.bincount(basis.cells, basis.marginal.errors**2).astype(np.float64)
