"""The candidates for the propensity and for each arm's mean outcome, fitted on one fold's training rows."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, lasso_path

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.harness.nuisances.terms import Terms, promising_pairs
from causal_aim.schema.columns import Covariate

CANDIDATES = 4

# Plain generalised cross-validation overfits small tables, so each term counts for more than one degree of freedom.
_COST_OF_A_TERM = 1.4


class Candidates:
    """For an outcome: an additive lasso; one with products and the arm's own slopes; that plus trees; and trees alone.

    For the propensity: the treated share; a lasso with products; a logistic regression on its terms; and trees.
    """

    def __init__(self, covariates: Sequence[Covariate], rows: Rows) -> None:
        self._share, t, y = rows.t.mean(), rows.t.astype(np.float64), rows.y
        self._terms = Terms(covariates, rows.x)
        terms, lines = self._terms(rows.x), self._terms.line_count
        self._additive = _Lasso(terms, y, free=t)
        unexplained = (y - self._additive(terms, t), t - _Lasso(terms, t)(terms))
        self._pairs = np.unique(
            np.hstack([promising_pairs(terms[:, :lines], r) for r in unexplained]), axis=1
        )
        # The arms may differ in any line or product, and in the curves that matter to both together.
        self._by_arm = np.r_[self._additive.chosen, np.ones(self._pairs.shape[1], dtype=bool)]
        self._by_arm[:lines] = True
        rich = self._with_products(terms)

        design = self._with_arm(rich, t)
        self._outcome = _Lasso(design, y, free=t)
        smooth = self._outcome(design, t)
        # Given the smooth fit as a column, trees can bend it, as a link function would.
        self._left_over = _trees(np.column_stack([*rows.x, t, smooth]), y - smooth)
        self._outcome_trees = _trees(np.column_stack([*rows.x, t]), y)

        self._chance = _Lasso(rich, t)
        self._odds = LogisticRegression(max_iter=1000).fit(self._chosen(rich), rows.t)
        self._chance_trees = _trees(rows.x.T, t)

    def __call__(self, x: Floats) -> Floats:
        """(3, candidates, rows): the control mean, the treated mean and the propensity."""
        terms = self._terms(x)
        rich, means = self._with_products(terms), []
        for t in (np.zeros(len(terms)), np.ones(len(terms))):
            smooth = self._outcome(self._with_arm(rich, t), t)
            bent = smooth + self._left_over(np.column_stack([*x, t, smooth]))
            means.append(
                [self._additive(terms, t), smooth, bent, self._outcome_trees(np.column_stack([*x, t]))]
            )
        logistic = self._odds.predict_proba(self._chosen(rich))[:, 1]
        chances = [np.full(len(terms), self._share), self._chance(rich), logistic, self._chance_trees(x.T)]
        return np.array([*means, chances])

    def _with_products(self, terms: Floats) -> Floats:
        return np.hstack([terms, terms[:, self._pairs[0]] * terms[:, self._pairs[1]]])

    def _with_arm(self, rich: Floats, t: Floats) -> Floats:
        contrast = (t - self._share) / np.sqrt(self._share * (1 - self._share))
        return np.hstack([rich, contrast[:, None] * rich[:, self._by_arm]])

    def _chosen(self, rich: Floats) -> Floats:
        return np.column_stack([rich[:, self._chance.chosen], np.zeros(len(rich))])


class _Lasso:
    """Its penalty is chosen by generalised cross-validation. The intercept has none, nor has the column `free`."""

    def __init__(self, design: Floats, y: Floats, free: Floats | None = None) -> None:
        n, plain = len(y), self._plain(len(y), free)
        of_design, of_y = (np.linalg.solve(plain.T @ plain, plain.T @ values) for values in (design, y))
        design, y = design - plain @ of_design, y - plain @ of_y
        gram, right = design.T @ design, design.T @ y
        penalties = max(np.abs(right).max() / n, 1e-12) * np.geomspace(1, 1e-3, 16)
        with warnings.catch_warnings():
            # Only the smallest penalties fall short, and each fit is judged by the residuals that it has.
            warnings.simplefilter("ignore", ConvergenceWarning)
            path = lasso_path(design, y, alphas=penalties, precompute=gram, Xy=right, max_iter=100)[1]
        squares = y @ y - 2 * right @ path + np.sum(path * (gram @ path), axis=0)
        spare = 1 - _COST_OF_A_TERM * np.count_nonzero(path, axis=0) / n
        best = np.argmin(np.where(spare > 0.5, squares / spare.clip(0.5) ** 2, np.inf))
        self._slopes, self.chosen = path[:, best], path[:, best] != 0
        self._unpenalised = of_y - of_design @ self._slopes

    def __call__(self, design: Floats, free: Floats | None = None) -> Floats:
        return design @ self._slopes + self._plain(len(design), free) @ self._unpenalised

    @staticmethod
    def _plain(n: int, free: Floats | None) -> Floats:
        return np.ones((n, 1)) if free is None else np.column_stack([np.ones(n), free])


def _trees(x: Floats, y: Floats) -> Callable[[Floats], Floats]:
    """Boosted until a held-out fifth of the rows stops improving."""
    model = HistGradientBoostingRegressor(
        learning_rate=0.2,
        max_iter=200,
        max_depth=4,
        min_samples_leaf=10,
        early_stopping=True,
        validation_fraction=0.2,
        n_iter_no_change=5,
        random_state=0,
    ).fit(_filled(x), y)
    return lambda at: model.predict(_filled(at))


def _filled(x: Floats) -> Floats:
    """Blanks stand below all values, since scikit-learn cannot bin a column whose training rows are all blank."""
    return np.nan_to_num(x, nan=-1e200)
