"""The columns that a lasso chooses from: lines, curves and products of the covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from causal_aim.arrays import Floats, Integers
from causal_aim.schema.columns import Categorical, Covariate

_MOST_LABELS = 500  # of one covariate; the rarest share the intercept
_WAVES = 6
_MOST_PRODUCTS = 10


@dataclass(frozen=True, eq=False)
class _Seen:
    """One covariate in the training rows: its distinct values, and how many rows have each."""

    levels: Floats
    counts: Integers
    labelled: bool
    has_blanks: bool

    @classmethod
    def of(cls, covariate: Covariate, values: Floats) -> "_Seen":
        blank = np.isnan(values)
        levels, counts = np.unique(values[~blank], return_counts=True)
        return cls(levels, counts, isinstance(covariate, Categorical), bool(blank.any()))

    def lines(self, values: Floats) -> Iterator[Floats]:
        if self.has_blanks:
            yield 1.0 * np.isnan(values)
        if self.labelled and len(self.levels) > 2:
            for level in self.levels[np.argsort(-self.counts, kind="stable")[:_MOST_LABELS]]:
                yield 1.0 * (values == level)
        elif len(self.levels) > 1:
            yield self._centred(values)

    def curves(self, values: Floats) -> list[Floats]:
        """A square, and functions of the rank, which a long tail cannot throw. None grows past the training rows."""
        if self.labelled or len(self.levels) < 3:
            return []
        ranks = (self.counts.cumsum() - self.counts / 2) / self.counts.sum()
        rank = np.nan_to_num(np.interp(values, self.levels, ranks), nan=0.5)
        square = self._centred(values.clip(self.levels[0], self.levels[-1])) ** 2
        waves = (np.cos(np.pi * k * rank) for k in range(1, _WAVES + 1))
        return [square, ndtri(rank), *waves][: len(self.levels) - 2]  # more would add nothing to the line

    def _centred(self, values: Floats) -> Floats:
        centred = values - np.average(self.levels, weights=self.counts)
        return np.nan_to_num(centred / (self.levels[-1] - self.levels[0]))


class Terms:
    """Each has mean 0 and variance 1 in the training rows `x`. The first `line_count` are the lines."""

    def __init__(self, covariates: Sequence[Covariate], x: Floats) -> None:
        self._seen = [_Seen.of(*pair) for pair in zip(covariates, x, strict=True)]
        columns, self.line_count = self._columns(x)
        self._centre, spread = columns.mean(axis=0), columns.std(axis=0)
        self._spread = np.where(spread > 1e-9, spread, 1)

    def __call__(self, x: Floats) -> Floats:
        return (self._columns(x)[0] - self._centre) / self._spread

    def _columns(self, x: Floats) -> tuple[Floats, int]:
        pairs = list(zip(self._seen, x, strict=True))
        lines = [line for seen, values in pairs for line in seen.lines(values)]
        curves = [curve for seen, values in pairs for curve in seen.curves(values)]
        # A solver needs a column, even if no covariate varies.
        return np.array([*lines, *curves, np.zeros(x.shape[1])]).T, len(lines)


def promising_pairs(lines: Floats, residuals: Floats) -> Integers:
    """(2, pairs): the lines whose product goes with the residuals more than the best of so many would by chance."""
    weighted = lines * residuals[:, None]
    scores = np.triu(np.abs(weighted.T @ lines), 1) / np.sqrt((weighted**2).T @ lines**2 + 1e-12)
    best = np.argsort(-scores, axis=None, kind="stable")[:_MOST_PRODUCTS]
    best = best[scores.ravel()[best] ** 2 > 2 * np.log(scores.size + 1)]
    return np.array(np.divmod(best, len(scores)))
