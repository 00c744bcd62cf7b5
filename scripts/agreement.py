"""With no noise to speak of, does a release agree with DoubleML and statsmodels on the real rows?

Each study is run with all its covariates, and then with only its first three yes/no ones, which leave the models no
choice. Each line has the largest gap over the arms and three releases, in the other library's standard errors, and the
range of the ratio of the standard errors. `refit` is how far one of three cross-fittings of the boosted trees strays,
and `other models` is how far the same library's answer moves with linear models of curves and products.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold
from sklearn.preprocessing import SplineTransformer
from threadpoolctl import threadpool_limits

import causal_aim as ca
from causal_aim.api import checked_table
from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.harness.datasets.files import public_schema
from causal_aim.harness.datasets.joint_studies import SOURCES
from causal_aim.harness.datasets.worlds import TREES
from causal_aim.schema.columns import Categorical
from causal_aim.tables.table import rows_of

EPSILON, FOLDS, REFITS, RELEASES = 1000, 5, 3, 3
FEW_VALUES = 25
HEADINGS = (
    "covariates",
    "study",
    "outcome",
    "against",
    "largest gap",
    "refit",
    "other models",
    "ratio of standard errors",
)


class Answer(NamedTuple):
    """Each treated arm's effect, its standard error, and how far a refit strays in those units."""

    values: Floats
    errors: Floats
    strays: float

    def gap(self, found: Floats) -> float:
        return float(np.abs((found - self.values) / self.errors).max())


class Weighted(BaseEstimator):
    """A learner that takes the last column as the rows' weights, since DoubleML passes none to its learners.

    Models of the unweighted rows would leave the population's confounding wherever weights go with arm and outcome.
    """

    def __init__(self, linear: bool) -> None:
        self.linear = linear

    def fit(self, x: Floats, y: Floats) -> "Weighted":
        if self.linear:
            model = LogisticRegression(solver="newton-cholesky") if is_classifier(self) else Ridge()
        else:
            trees = HistGradientBoostingClassifier if is_classifier(self) else HistGradientBoostingRegressor
            model = trees(**TREES)
        weights = x[:, -1] / x[:, -1].mean()
        self.model_ = model.fit(x[:, :-1], y, sample_weight=weights if np.ptp(weights) else None)
        self.classes_ = getattr(self.model_, "classes_", None)
        return self

    def predict(self, x: Floats) -> Floats:
        return self.model_.predict(x[:, :-1])


class WeightedRegressor(RegressorMixin, Weighted):
    pass


class WeightedClassifier(ClassifierMixin, Weighted):
    def predict_proba(self, x: Floats) -> Floats:
        return self.model_.predict_proba(x[:, :-1])


def expanded(x: Floats) -> Floats:
    """An indicator of each value of a covariate that has few, a spline of any other, and the products of all pairs."""
    lines, columns = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True), []
    for line in lines:
        values = np.unique(line)[1:, None]
        few = len(values) < FEW_VALUES
        columns.extend(line == values if few else SplineTransformer().fit_transform(line[:, None]).T[1:])
    return np.array([*columns, *(left * right / 3 for left, right in combinations(lines, 2))])


def least_squares(rows: Rows, schema: ca.Schema, j: int, terms: Floats | None) -> Answer:
    """Lin's estimator for a randomised study, by statsmodels, or else one slope for each of the `terms`."""
    arms = len(schema.treatment.arms)
    x, dummies = (rows.x - rows.x.mean(axis=1, keepdims=True)).T, np.eye(arms)[rows.arm, 1:]
    more = np.vstack([x.T, *(x.T * dummy for dummy in dummies.T)]) if terms is None else terms
    design = np.column_stack([dummies, np.ones(len(x)), more.T])
    fit = sm.OLS(rows.outcomes[j], design).fit(cov_type="HC1")
    return Answer(fit.params[: arms - 1], fit.bse[: arms - 1], 0.0)


def doubly_robust(rows: Rows, schema: ca.Schema, j: int, terms: Floats | None) -> Answer:
    """DoubleML's scores of each arm's mean, and statsmodels' weighted and clustered mean of their differences.

    The models are boosted trees, or else linear in the `terms`.
    A row that lacks an outcome which is missing at random is in an arm of its own, and any other such row is left out.
    """
    from doubleml import DoubleMLAPO, DoubleMLData

    blank, arms, linear = np.isnan(rows.outcomes[j]), len(schema.treatment.arms), terms is not None
    kept = ~blank | schema.outcomes[j].missing_at_random
    x = (rows.x if terms is None else terms).T[kept]
    y, arm = np.nan_to_num(rows.outcomes[j])[kept], np.where(blank, arms, rows.arm)[kept]
    person, weight = np.cumsum(rows.first)[kept], rows.weight[kept]
    splits = [
        list(GroupKFold(FOLDS, shuffle=True, random_state=k).split(x, groups=person)) for k in range(REFITS)
    ]
    scores = []
    for level in range(arms):
        data = DoubleMLData.from_arrays(np.column_stack([x, weight]), y, arm)
        model = DoubleMLAPO(
            data,
            WeightedRegressor(linear),
            WeightedClassifier(linear),
            treatment_level=level,
            draw_sample_splitting=False,
        )
        scores.append(model.set_sample_splitting(splits).fit().psi_elements["psi_b"][:, :, 0])
    differences = np.array(scores[1:]) - scores[0]
    fits = [
        sm.WLS(one.mean(axis=1), np.ones(len(x)), weight).fit(cov_type="cluster", cov_kwds={"groups": person})
        for one in differences
    ]
    values, errors = np.array([[fit.params[0], fit.bse[0]] for fit in fits]).T
    strays = np.average(differences, axis=1, weights=weight).std(axis=1, ddof=1) / errors
    return Answer(values, errors, float(strays.max()))


def lines(study: str, at_random: bool, few: bool) -> Iterator[str]:
    frame, schema = SOURCES[study].frame(), public_schema(study)
    if at_random:
        schema = replace(
            schema, outcome=replace(schema.outcomes[1], missing_at_random=True), more_outcomes=()
        )
    if few:
        yes_or_no = [c for c in schema.covariates if isinstance(c, Categorical) and len(c.categories) == 2]
        schema = replace(schema, covariates=tuple(yes_or_no[:3]))
    rows = rows_of(checked_table(frame, schema))
    releases = [ca.release(frame, schema, EPSILON, seed=seed) for seed in range(RELEASES)]
    ours, randomised = pd.concat([release.estimates() for release in releases]), schema.treatment.randomised
    answer, curves = least_squares if randomised else doubly_robust, expanded(rows.x)
    for j, outcome in enumerate(schema.outcomes):
        own, theirs = ours[ours["outcome"] == outcome.column], answer(rows, schema, j, None)
        found, std_errors = (own[name].to_numpy().reshape(RELEASES, -1) for name in ("value", "std_error"))
        ratios = std_errors / theirs.errors
        cells = [
            "three" if few else "all",
            study,
            outcome.column + ", missing at random" * at_random,
            "statsmodels" if randomised else "DoubleML",
            f"{theirs.gap(found):.2f}",
            "-" if randomised else f"{theirs.strays:.2f}",
            f"{theirs.gap(answer(rows, schema, j, curves).values):.2f}",
            f"{ratios.min():.2f} to {ratios.max():.2f}",
        ]
        yield f"| {' | '.join(cells)} |"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    for few in (True, False):
        for study, at_random in [*((study, False) for study in SOURCES), ("acs_weighted", True)]:
            for line in lines(study, at_random, few):
                print(line, flush=True)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
