"""With no noise to speak of, does a joint release agree with DoubleML and statsmodels on the real rows?

Each line has the largest gap over a study's arms, in the other library's standard errors, and the range of the ratio of
the standard errors. The boosted trees are cross-fitted three times, and `refit` is how far one of those fits strays.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.model_selection import GroupKFold
from threadpoolctl import threadpool_limits

import causal_aim as ca
from causal_aim.api import checked_table
from causal_aim.data.joint import JointRows
from causal_aim.data.rows import Floats
from causal_aim.data.table import rows_of
from causal_aim.harness.datasets.files import public_schema
from causal_aim.harness.datasets.joint_studies import SOURCES
from causal_aim.harness.datasets.worlds import TREES

EPSILON, FOLDS, REFITS = 1000, 5, 3


def least_squares(rows: JointRows, j: int, arms: int) -> tuple[Floats, Floats, float]:
    """Lin's estimator for a randomised study, by statsmodels."""
    x, dummies = (rows.x - rows.x.mean(axis=1, keepdims=True)).T, np.eye(arms)[rows.arm, 1:]
    design = np.column_stack([dummies, np.ones(len(x)), x, *(x * dummy[:, None] for dummy in dummies.T)])
    fit = sm.OLS(rows.y[j], design).fit(cov_type="HC1")
    return fit.params[: arms - 1], fit.bse[: arms - 1], 0.0


def doubly_robust(rows: JointRows, j: int, arms: int, at_random: bool) -> tuple[Floats, Floats, float]:
    """DoubleML's scores of each arm's mean, and statsmodels' weighted and clustered mean of their differences.

    A row that lacks an outcome which is missing at random is in an arm of its own, and any other such row is left out.
    """
    from doubleml import DoubleMLAPO, DoubleMLData

    blank = np.isnan(rows.y[j])
    kept = ~blank | at_random
    x, y, arm = rows.x.T[kept], np.nan_to_num(rows.y[j])[kept], np.where(blank, arms, rows.arm)[kept]
    person, weight = np.cumsum(rows.first)[kept], rows.weight[kept]
    splits = [
        list(GroupKFold(FOLDS, shuffle=True, random_state=k).split(x, groups=person)) for k in range(REFITS)
    ]
    scores = []
    for level in range(arms):
        learners = HistGradientBoostingRegressor(**TREES), HistGradientBoostingClassifier(**TREES)
        model = DoubleMLAPO(
            DoubleMLData.from_arrays(x, y, arm), *learners, treatment_level=level, draw_sample_splitting=False
        )
        scores.append(model.set_sample_splitting(splits).fit().psi_elements["psi_b"][:, :, 0])
    differences = np.array(scores[1:]) - scores[0]
    fits = [
        sm.WLS(one.mean(axis=1), np.ones(len(x)), weight).fit(cov_type="cluster", cov_kwds={"groups": person})
        for one in differences
    ]
    values, errors = np.array([[fit.params[0], fit.bse[0]] for fit in fits]).T
    strays = np.average(differences, axis=1, weights=weight).std(axis=1, ddof=1) / errors
    return values, errors, float(strays.max())


def lines(study: str, at_random: bool) -> Iterator[str]:
    frame, schema = SOURCES[study].frame(), public_schema(study)
    if at_random:
        schema = replace(
            schema, outcome=replace(schema.outcomes[1], missing_at_random=True), more_outcomes=()
        )
    rows, arms = JointRows.of(rows_of(checked_table(frame, schema)), schema), len(schema.treatment.arms)
    ours: pd.DataFrame = ca.release(frame, schema, EPSILON, seed=0).estimates()
    for j, outcome in enumerate(schema.outcomes):
        randomised, own = schema.treatment.randomised, ours[ours["outcome"] == outcome.column]
        values, errors, strays = (
            least_squares(rows, j, arms) if randomised else doubly_robust(rows, j, arms, at_random)
        )
        gap, ratios = np.abs((own["value"] - values) / errors).max(), own["std_error"] / errors
        name, against = (
            outcome.column + ", missing at random" * at_random,
            "statsmodels" if randomised else "DoubleML",
        )
        refit, spread = "-" if randomised else f"{strays:.2f}", f"{ratios.min():.2f} to {ratios.max():.2f}"
        yield f"| {study} | {name} | {against} | {gap:.2f} | {refit} | {spread} |"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(
        "| study | outcome | against | largest gap | refit | ratio of standard errors |\n" + "|---" * 6 + "|"
    )
    for study, at_random in [*((study, False) for study in SOURCES), ("acs_weighted", True)]:
        for line in lines(study, at_random):
            print(line, flush=True)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
