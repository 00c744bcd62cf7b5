"""The posterior of the correlations between the columns' functions, from the Gram matrix and the two-way tables.

Many columns may share a few factors. Beyond those, most pairs are nearly unrelated, and a few are closely linked. So
each pair has a strength of its own, with a prior that is fitted to all the pairs. A copy draws the factors, each pair's
strength, and then its correlations.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import softmax

from causal_aim.arrays import Floats, Integers
from causal_aim.inference.normal import correlation_root
from causal_aim.targeted.posterior.factors import Factors
from causal_aim.targeted.record import Estimates, Links, Pair
from causal_aim.targeted.tabulation import Basis

_STRENGTHS = np.geomspace(0.02, 2, 12)[:, None]  # the root of the sum of a pair's squared correlations
_USUAL, _PRIOR_PAIRS = 0.12, 6  # before any pair is seen: the median strength, as if from so many
_LEAST_EIGENVALUE = 0.4  # times the length of the error in a row of the matrix
_ROUNDS, _TURNS = 12, 3
_UNSEEN = 1e3  # the error of what a table does not show
_MISFIT = 0.03  # the part by which a line's correlation may differ from what its cells imply
_MARGINS = 1.15  # what the error in the marginals adds to a table's noise


class Correlations:
    """Each basis's functions have its `spans` of the rows and columns, and the terms' have the places `of_terms`.
    The `mixing` turns the terms into those.

    Only some are `linked`: all between covariates' terms, and those that a table shows. An outcome's line has its links
    to the terms from its regression, so what the tables show of those is left as it was `seen`.
    """

    def __init__(self, links: Links, pairs: Sequence[Pair], bases: Sequence[Basis], covariates: int) -> None:
        ends = np.cumsum([0, *(len(basis.sizes) for basis in bases)])
        self.spans = [np.arange(*span) for span in pairwise(ends)]
        self.of_terms, self.mixing = np.zeros(len(links.terms), np.int64), np.eye(len(links.terms))
        gains = np.ones(len(links.terms))
        for basis, span in zip(bases[:covariates], self.spans, strict=False):
            self.of_terms[basis.places] = span[: len(basis.places)]
            self.mixing[np.ix_(basis.places, basis.places)] = basis.mixing
            gains[basis.places] = basis.noise_gains
        self.unmixing = np.linalg.inv(self.mixing)

        owners, terms = np.repeat(np.arange(len(bases)), np.diff(ends)), np.ix_(self.of_terms, self.of_terms)
        values, errors = np.zeros((ends[-1], ends[-1])), np.full((ends[-1], ends[-1]), _UNSEEN)
        values[terms], errors[terms] = (
            self.mixing @ links.correlations.values @ self.mixing.T,
            links.correlations.errors * np.outer(gains, gains),
        )
        linked = np.zeros(values.shape, dtype=bool)
        linked[terms] = True
        for pair in pairs:
            block, shown = np.ix_(*(self.spans[j] for j in pair.columns)), _shown_by(pair, bases)
            trust = errors[block] ** 2 / (errors[block] ** 2 + shown.errors**2)
            values[block] += trust * (shown.values - values[block])
            errors[block], linked[block] = np.sqrt(trust) * shown.errors, True
        self.seen = Estimates(values=values, errors=errors)
        linked[np.ix_(self.of_terms, ends[covariates:-1])] = False
        self._free = np.nonzero(linked & (owners[:, None] < owners))
        self.linked = linked | linked.T

        self._values, self._errors = values[self._free], errors[self._free]
        self._pairs = np.unique(
            owners[self._free[0]] * len(bases) + owners[self._free[1]], return_inverse=True
        )[1]
        sizes = np.concatenate([basis.sizes for basis in bases])
        products = np.outer(sizes, sizes)[self._free]
        priors = _STRENGTHS**2 * products / np.bincount(self._pairs, products)[self._pairs]
        totals = priors + self._errors**2
        self._kept = np.ones_like(priors) if links.shrunk else priors / totals
        self._fit(totals, sizes)
        # Noise alone must not leave a sum of the terms with no variance.
        variances = self._expected(self._kept) * self._errors**2
        self._least = float(
            np.clip(_LEAST_EIGENVALUE * np.sqrt(variances.sum() / max(len(links.terms), 1)), 1e-3, 0.4)
        )

    def mean(self) -> Floats:
        shared = self._factors.products[self._free]
        return self._matrix(shared + self._expected(self._kept) * (self._values - shared))

    def draw(self, rng: np.random.Generator) -> Floats:
        shared = self._factors.draw(rng)[self._free]
        strengths = np.sum(self._chances.cumsum(axis=0)[:-1] < rng.random(self._chances.shape[1]), axis=0)
        kept = self._kept[strengths[self._pairs], np.arange(len(self._pairs))]
        return self._matrix(rng.normal(shared + kept * (self._values - shared), np.sqrt(kept) * self._errors))

    def _fit(self, totals: Floats, sizes: Floats) -> None:
        """The factors and the pairs' strengths in turn. `totals` are the variances about the factors, by strength."""

        def chances(squares: Floats) -> Floats:
            return _chances(-(squares / totals + np.log(totals)) / 2, self._pairs)

        def beside(factors: Factors) -> Floats:
            misses = self._values - factors.products[self._free]
            return chances(misses**2 + factors.variances[self._free])

        self._chances = chances(self._values**2)
        self._factors = Factors.leading(self._filled(self._expected(self._kept) * self._values))
        self._chances = beside(self._factors)
        for _ in range(_TURNS):
            precisions = self._filled(self._expected(1 / totals))
            self._factors = self._factors.refitted(self._filled(self._values), precisions, sizes)
            self._chances = beside(self._factors)

    def _expected(self, by_strength: Floats) -> Floats:
        return np.sum(self._chances[:, self._pairs] * by_strength, axis=0)

    def _filled(self, values: Floats) -> Floats:
        matrix = np.zeros(self.linked.shape)
        matrix[self._free] = matrix.T[self._free] = values
        return matrix

    def _matrix(self, values: Floats) -> Floats:
        """Those between the terms are made positive definite."""
        matrix = np.eye(len(self.linked)) + self._filled(values.clip(-1, 1))
        terms = np.ix_(self.of_terms, self.of_terms)
        root = correlation_root(matrix[terms], least=self._least)
        matrix[terms] = root @ root.T
        return matrix


def _shown_by(pair: Pair, bases: Sequence[Basis]) -> Estimates:
    """The margins are known, so the noise in those is left out."""
    first, second = (bases[j] for j in pair.columns)
    left, right = (own.readout - own.readout.mean(axis=1, keepdims=True) for own in (first, second))
    values = left @ (pair.shares - np.outer(first.shares, second.shares)) @ right.T
    errors = _MARGINS * pair.error * np.outer(np.linalg.norm(left, axis=1), np.linalg.norm(right, axis=1))
    return Estimates(values=values, errors=np.where(errors > 0, np.hypot(errors, _MISFIT * values), _UNSEEN))


def _chances(log_likelihoods: Floats, pairs: Integers) -> Floats:
    """(strengths, pairs), under a prior whose weights are fitted by EM."""
    logs = np.array([np.bincount(pairs, own) for own in log_likelihoods], np.float64)
    weights = start = softmax(-(np.log(_STRENGTHS / _USUAL) ** 2) / 2)
    if not len(pairs):
        return logs
    for _ in range(_ROUNDS):
        chances = softmax(logs + np.log(weights), axis=0)
        weights = chances.sum(axis=1, keepdims=True) + _PRIOR_PAIRS * start
    return chances
