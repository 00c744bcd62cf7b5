"""What an analyst gets from a `targeted` release's synthetic copies, with a tool of their own."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import ClassVar

import numpy as np

from causal_aim.data.rows import Rows
from causal_aim.data.terms import design_of, terms_of
from causal_aim.errors import InputError, require_count
from causal_aim.harness.trial import Result, Trial
from causal_aim.inference.doubly_robust import random_folds
from causal_aim.inference.effect import Question
from causal_aim.inference.pooling import pool
from causal_aim.schema.schema import Schema
from causal_aim.targeted.analyse import read
from causal_aim.targeted.measure import release as measure


@dataclass(frozen=True, kw_only=True)
class DoubleMlAnalyst:
    """DoubleML's interactive model on each copy, with two folds of ridge and logistic regression, then `pool`.

    The effect `direct` is `estimate` on the same release.
    """

    takes: ClassVar[Sequence[str]] = ("strata",)

    copies: int = 20

    def __post_init__(self) -> None:
        require_count("copies", self.copies, least=2)
        if find_spec("doubleml") is None:
            raise InputError("this method needs DoubleML; install it with: pip install doubleml")

    def __call__(self, trial: Trial) -> Result:
        release = measure(trial.draw.table, trial.budget())
        analysis = read(release)
        copies = analysis.copies(self.copies, release.n, trial.rng)
        fits = [_double_ml(copy(release.n, trial.rng), release.schema, trial.rng) for copy in copies]
        estimates, variances = np.transpose(fits)
        return Result(
            effects={"ate": pool(estimates, variances), "direct": analysis.estimate(Question(), trial.rng)}
        )


def _double_ml(rows: Rows, schema: Schema, rng: np.random.Generator) -> tuple[float, float]:
    from doubleml import DoubleMLData, DoubleMLIRM
    from sklearn.linear_model import LogisticRegression, Ridge

    data = DoubleMLData.from_arrays(
        design_of(terms_of(rows.x, schema), rows.x).T, rows.y, rows.t.astype(np.int64)
    )
    folds = random_folds(rows.t, rng)
    first, second = np.flatnonzero(folds), np.flatnonzero(~folds)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of propensities that it then trims
        model = DoubleMLIRM(data, Ridge(), LogisticRegression(), draw_sample_splitting=False)
        model.set_sample_splitting([(first, second), (second, first)]).fit()
    return model.coef[0], model.se[0] ** 2
