"""Rows dealt into folds, and a ridge or logistic model fitted to each fold alone, for all folds at once."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.schema.columns import Categorical
from causal_aim.tables.table import UNIT, MemoryTable, Totals

_NEWTON_STEPS = 8
# The penalty on a constant and on the treatment, which keeps them finite where a fold lacks an arm.
_FLAT = 0.01
_LEAST_ROWS = 10


def fold_count(n: int, noise: float, size: float) -> int:
    """Folds of `size` · √(n / noise) rows, where `noise` is that of a query of sensitivity 1.

    With m rows a fold the privacy noise grows as m · noise / n, and the models' bias falls as 1/m.
    """
    return max(round(n / max(size * math.sqrt(n / noise), _LEAST_ROWS)), 2)


def totals(value: float, n: int) -> Totals:
    """A confidential number as the budget takes it. The noisy answer comes back divided by n."""
    return Totals(np.array([round(value * UNIT)]), n)


@dataclass(frozen=True, kw_only=True, eq=False)
class Folds:
    """Each row draws its own fold, so replacing, adding or dropping one changes one fold.

    Row i is in fold `of_row[i]`, and `members[k]` lists fold k's rows wherever `filled[k]`. The `design` has a
    constant and then the covariates. `y` is the outcome, with the window's ends at −1 and 1.
    """

    design: Floats
    t: Bools
    y: Floats
    of_row: Integers
    members: Integers
    filled: Bools

    @classmethod
    def deal(
        cls, table: MemoryTable, window: tuple[float, float], count: int, rng: np.random.Generator
    ) -> "Folds":
        rows = table.rows
        of_row = rng.integers(count, size=len(rows))
        sizes = np.bincount(of_row, minlength=count)
        filled = np.arange(sizes.max()) < sizes[:, None]
        members = np.zeros(filled.shape, dtype=np.int64)
        members[filled] = np.argsort(of_row, kind="stable")
        y = np.interp(rows.y, window, (-1, 1))
        return cls(design=_design(table), t=rows.t, y=y, of_row=of_row, members=members, filled=filled)

    def outcome_models(self, ridge: float) -> tuple[Floats, Floats]:
        """Each fold's coefficients for the design, and for the treatment beside it."""
        x, centres, penalties = self._centred(ridge)
        x = np.dstack([x, self.t[self.members] * self.filled])
        penalties = np.pad(penalties, ((0, 0), (0, 1)), constant_values=_FLAT)
        fitted = _solve(x, penalties, np.einsum("kmd,km->kd", x, self.y[self.members]))
        return _uncentred(fitted[:, :-1], centres), fitted[:, -1]

    def treatment_models(self, ridge: float) -> Floats:
        """Each fold's coefficients for the log odds of treatment."""
        x, centres, penalties = self._centred(ridge)
        fitted = np.zeros_like(penalties)
        for _ in range(_NEWTON_STEPS):
            chances = expit(np.einsum("kmd,kd->km", x, fitted))
            gradient = np.einsum("kmd,km->kd", x, self.t[self.members] - chances) - penalties * fitted
            fitted += _solve(x * np.sqrt(chances * (1 - chances))[..., None], penalties, gradient)
        return _uncentred(fitted, centres)

    def _centred(self, ridge: float) -> tuple[Floats, Floats, Floats]:
        """The penalties are `ridge` on covariates that each fold standardises by its own rows."""
        x, sizes = self.design[self.members], np.maximum(self.filled.sum(axis=1, keepdims=True), 1)
        centres = np.einsum("kmd,km->kd", x, self.filled) / sizes
        centres[:, 0] = 0
        x = (x - centres[:, None]) * self.filled[..., None]
        penalties = ridge * np.einsum("kmd,kmd->kd", x, x) / sizes + 1e-12
        penalties[:, 0] = _FLAT
        return x, centres, penalties


def _design(table: MemoryTable) -> Floats:
    """A column that is 0 in every row would get a coefficient of 0 in every fold, so leaving it out changes nothing."""
    columns = [np.ones(len(table.rows))]
    for covariate, values in zip(table.schema.covariates, table.rows.x, strict=True):
        if isinstance(covariate, Categorical):
            labels = len(covariate.labels)
            columns += [1.0 * (values == code) for code in range(labels == 2, labels)]
        else:
            columns.append(np.nan_to_num(np.interp(values, covariate.bounds, (0, 1))))
        columns.append(1.0 * np.isnan(values))
    return np.transpose([column for column in columns if column.any()])


def _solve(x: Floats, penalties: Floats, sides: Floats) -> Floats:
    """(xᵀx + diag(penalties))⁻¹ sides for each fold, by Woodbury's identity where it has fewer rows than columns."""
    roots, (rows, columns) = np.sqrt(penalties), x.shape[1:]
    x, sides = x / roots[:, None], (sides / roots)[..., None]
    if rows < columns:
        return (sides - x.mT @ np.linalg.solve(x @ x.mT + np.eye(rows), x @ sides))[..., 0] / roots
    return np.linalg.solve(x.mT @ x + np.eye(columns), sides)[..., 0] / roots


def _uncentred(fitted: Floats, centres: Floats) -> Floats:
    return np.column_stack([fitted[:, 0] - np.sum(fitted * centres, axis=1), fitted[:, 1:]])
