"""Columns in a few coarse cells, and what a table of those cells says of their terms. It is all post-processing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.binning import Binning, cell_ends
from causal_aim.data.terms import Term
from causal_aim.schema.columns import Covariate, Numeric
from causal_aim.schema.schema import Schema
from causal_aim.targeted.record import Links, Marginal, OutcomeSummary

_KNEE = 2.5  # standard deviations, beyond which a line bends, since what was measured of it was clipped
_OUTCOME_KNEE = 1.3  # likewise, in those of an outcome's bulk
_LEAST_BULK = 0.3  # as a part of the outcome's own
_LEAST_SHARE = 1e-4
_LEAST_SHOWN = 0.5  # of a term's variance, that its cells must hold for a table to say anything of it


def middles(column: Covariate, edges: Sequence[float] | Floats, count: int) -> Floats:
    """A value for each of so many cells, of which the last may be for blanks."""
    if isinstance(column, Numeric):
        ends = cell_ends(column, edges)
        values = ends[:-1] + (np.diff(ends) - column.integer) / 2
    else:
        values = np.arange(float(len(column.labels)))
    return np.r_[values, np.nan][:count]


def quantile_groups(masses: Floats, count: int) -> Integers:
    """About so many runs of equal mass. A cell that holds half of one stands alone."""
    heights = (np.cumsum(masses) - masses / 2) / max(masses.sum(), 1e-300)
    large = masses * count > masses.sum() / 2
    breaks = (np.diff(np.minimum(heights * count, count - 1).astype(np.int64)) > 0) | large[1:] | large[:-1]
    return np.r_[0, np.cumsum(breaks)]


def standardised(functions: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Of (functions, cells), over cells with these `masses`. Then come their standard deviations."""
    centred = functions - (functions @ masses)[:, None]
    sds = np.sqrt(centred**2 @ masses) + 1e-6
    return centred / sds[:, None], sds


def group_means(values: Floats, masses: Floats, groups: Integers) -> Floats:
    """From (any, cells) to (any, groups)."""
    shares = np.bincount(groups, masses)
    return values * masses @ np.eye(len(shares))[groups] / np.maximum(shares, 1e-300)


def coarse_cells(
    column: Covariate, marginal: Marginal, bins: int, labels: int, least: float
) -> tuple[int, ...]:
    """For each cell of the marginal: about so many `bins` of a number, or so many `labels` and the rest.

    None holds less than the share `least`, but for the labels' rest and a number's blanks.
    """
    masses = marginal.masses
    if not isinstance(column, Numeric):
        ranks = np.argsort(np.argsort(-masses, kind="stable"))
        return tuple(np.minimum(ranks, np.clip(np.sum(masses > least), 1, labels)).tolist())
    known, blank = np.split(masses, [len(marginal.edges) + 1])
    cells = quantile_groups(known, bins)
    while len(shares := np.bincount(cells, known)) > 1 and shares.min() < max(least, 1 / 4 / bins):
        small, beside = shares.argmin(), np.r_[np.inf, shares, np.inf]
        cells -= cells >= small + (beside[small + 2] < beside[small])
    return (*cells.tolist(), *[int(cells[-1]) + int(share > 0) for share in blank])


@dataclass(frozen=True, kw_only=True, eq=False)
class Basis:
    """The uncorrelated functions in which a column's links are drawn: one for each of its `terms`, and then curves.

    The terms have these `places` among all, and a line bends at the `knee`. A curve is a step function on a number's
    coarse `cells`, which the terms and the other curves do not explain.
    """

    column: Covariate
    marginal: Marginal
    terms: Sequence[Term]
    places: Integers
    cells: Integers
    knee: float

    def at(self, values: Floats) -> Floats:
        """(functions, rows)."""
        terms = self._terms_at(values)
        return (
            np.vstack([terms, self.curves.take(self.cells_of(values), axis=1)]) if len(self.curves) else terms
        )

    def cells_of(self, values: Floats) -> Integers:
        return self.cells.take(self._binning.encode(values[None])[0])

    @cached_property
    def mixing(self) -> Floats:
        """From the terms to their functions. Those of labels set the commonest against the rest, the next against the
        rarer ones, and so on: a link that many rare labels share then stands out of the noise.
        """
        if isinstance(self.column, Numeric) or len(self.terms) < 2:
            return np.eye(len(self.terms))
        order = np.argsort([-term.mean for term in self.terms], kind="stable")
        shares = np.array([self.terms[k].mean for k in order])
        shares = np.r_[1 - shares.sum(), shares].clip(_LEAST_SHARE)
        rarer = np.triu(np.ones((len(order), len(shares))), 1)
        contrasts = np.eye(*rarer.shape) / shares - rarer / (rarer @ shares)[:, None]
        contrasts /= -np.sqrt(contrasts**2 @ shares)[:, None]
        mixing = np.empty((len(order), len(order)))
        mixing[np.ix_(order, order)] = contrasts[:, 1:] - contrasts[:, :1]
        return mixing * [term.sd for term in self.terms]

    @cached_property
    def noise_gains(self) -> Floats:
        """Each function's noise, over its term's. A label that the noise hides has a term with less than its stated
        standard deviation, which the `mixing` makes up for.
        """
        if isinstance(self.column, Numeric) or len(self.terms) < 2:
            return np.ones(len(self.terms))
        shares, sds = np.transpose([(max(term.mean, _LEAST_SHARE), term.sd) for term in self.terms])
        squares = self.mixing**2
        return np.sqrt(squares.sum(axis=1) / (squares @ (shares * (1 - shares) / sds**2)))

    @cached_property
    def shares(self) -> Floats:
        return np.bincount(self.cells, self.marginal.masses).astype(np.float64)

    @cached_property
    def curves(self) -> Floats:
        """(curves, cells), from the smoothest on. Each has variance 1."""
        if not isinstance(self.column, Numeric) or not self.terms:
            return np.zeros((0, len(self.shares)))
        count = self.cells[len(self.marginal.edges)] + 1
        shares = self.shares[:count] + 1e-9
        ranks = (np.cumsum(shares) - shares / 2) / shares.sum()
        shapes = np.cos(np.pi * np.arange(count)[:, None] * ranks)
        shapes[1:2] = self.term_means[[term.code is None for term in self.terms]].sum(axis=0)[:count]
        axes, triangle = np.linalg.qr((shapes * np.sqrt(shares)).T)
        curves = (axes * np.sign(triangle.diagonal())).T[2:] / np.sqrt(shares)
        return np.pad(curves, ((0, 0), (0, len(self.shares) - count)))

    @cached_property
    def sizes(self) -> Floats:
        """How much of a link each function is likely to carry: less for a rare label, or for a rough curve."""
        kurtoses = self._standardised**4 @ self.marginal.masses
        return np.r_[np.maximum(kurtoses / 3, 1) ** -0.5, (2.0 + np.arange(len(self.curves))) ** -2]

    @cached_property
    def readout(self) -> Floats:
        """(functions, cells): one column's, times a table, times the other's transposed, gives their correlations.

        A term's cells hold only a part of its variance, and show that part of its links. If it is little, 0.
        """
        shown = self.term_means**2 @ self.shares
        return np.vstack(
            [self.term_means / np.where(shown > _LEAST_SHOWN, shown, np.inf)[:, None], self.curves]
        )

    @cached_property
    def term_means(self) -> Floats:
        """(terms, cells), of each term's function, standardised by the marginal."""
        return group_means(self._standardised, self.marginal.masses, self.cells)

    @cached_property
    def _standardised(self) -> Floats:
        """The terms' functions, in each cell of the marginal."""
        masses = self.marginal.masses
        return standardised(self._terms_at(middles(self.column, self.marginal.edges, len(masses))), masses)[0]

    @cached_property
    def _binning(self) -> Binning:
        return Binning((self.column,), (tuple(self.marginal.edges.tolist()),))

    def _terms_at(self, values: Floats) -> Floats:
        found = np.empty((len(self.terms), len(values)))
        for row, term in zip(found, self.terms, strict=True):
            own = replace(term, column=0).standardised(values[None])
            row[:] = _bent(own, self.knee) if term.code is None else own
        return self.mixing @ found if len(found) > 1 else found


def bases_of(
    schema: Schema,
    marginals: Sequence[Marginal],
    links: Links | None,
    outcomes: Sequence[OutcomeSummary],
    cells: Sequence[Sequence[int]],
) -> list[Basis]:
    """The covariates', and then the outcomes', whose one term is a line. One without `cells` is all in one."""
    terms, count, bases = links.terms if links else (), len(schema.covariates), []
    owners = np.array([term.column for term in terms])
    for j, (column, marginal) in enumerate(zip(schema.described, marginals, strict=True)):
        places = np.flatnonzero(owners == j)
        basis = Basis(
            column=column,
            marginal=marginal,
            terms=[terms[k] for k in places]
            if j < count
            else [_line(column, marginal, outcomes[j - count].sd)],
            places=places,
            cells=np.array((cells and cells[j]) or [0] * len(marginal.masses)),
            knee=_KNEE if j < count else _OUTCOME_KNEE,
        )
        bases.append(basis)
    return bases


def _line(outcome: Covariate, marginal: Marginal, sd: float) -> Term:
    """On the scale of its bulk, as that is what its regression followed."""
    values, heights = middles(outcome, marginal.edges, len(marginal.masses)), np.cumsum(marginal.masses)
    low, middle, high = values[np.searchsorted(heights, [0.1, 0.5, 0.9])]
    bulk = float(np.clip((high - low) / 2.56, _LEAST_BULK * sd, sd))
    return Term(name=outcome.name, column=0, code=None, mean=float(middle), sd=bulk)


def _bent(values: Floats, knee: float) -> Floats:
    """Beyond the knee they grow only as a logarithm."""
    inside = values.clip(-knee, knee)
    far = np.flatnonzero(inside != values)
    inside[far] += np.sign(values[far]) * np.log1p(np.abs(values[far] - inside[far]))
    return inside


def unlikeness(cells: Integers, first: Bools) -> Floats:
    """For each person, the part of the pairs of their rows that lie in different cells. With one row it is 0."""
    people, count = np.cumsum(first) - 1, int(cells.max(initial=0)) + 1
    sizes, (places, counts) = np.bincount(people), np.unique(people * count + cells, return_counts=True)
    return (sizes**2 - np.bincount(places // count, counts**2)) / np.maximum(sizes * (sizes - 1), 1)
