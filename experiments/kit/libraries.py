"""What lifelines, DoubleML, statsmodels and svy answer for a study of each design, from its confidential rows.

Their models are linear or logistic in the `x` that they are given, which has a row for each row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import orth
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.preprocessing import StandardScaler

from causal_aim.arrays import Bools, Floats
from causal_aim.harness.designs.features import arms, values
from causal_aim.harness.designs.questions import Answers, Questions
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.noise import SeededNoise
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import Table, rows_of
from causal_aim.targeted.measure.designs import study_of
from causal_aim.targeted.measure.nuisance import fit_nuisance
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.scales import measure_scales
from causal_aim.targeted.measure.shares import Shares

Library = Callable[[pd.DataFrame, Schema, Questions, Floats], Answers]

_RESAMPLES, _SPLITS = 400, 5
_LEAST_CHANCE = 1e-4  # DoubleML's own 0.01 would raise the chances of most controls, where 1% are treated


def library_for(schema: Schema) -> tuple[str, Library]:
    if schema.outcome.event:
        return "lifelines", weighted_survival
    if schema.treatment.received:
        return "DoubleML's IIVM", instrument
    if schema.two_periods:
        return f"DoubleML's DID{'CS' * bool(schema.period)}", two_periods
    if schema.treatment.dose:
        return "DoubleML's PLR", dose
    return "statsmodels and svy" if schema.weights else "statsmodels", doubly_robust


def released_features(table: Table) -> Floats:
    """(rows, features), standardised: those that one seeded release at ε = 1,000 comes to, but for the constant."""
    budget = Budget(1000, table.n**-2.0, noise=SeededNoise(np.random.default_rng(0)))
    people = People.of(table, budget)
    shares = Shares().for_study(people.precision, table.schema)
    scales = measure_scales(table, people, shares)
    features = fit_nuisance(scales, study_of(scales).question.regressions, shares).fit.models.features
    rows = rows_of(table).x
    x = features.fill(rows, np.empty((len(features.variances), rows.shape[1])))
    return StandardScaler().fit_transform(x[np.ptp(x, axis=1) > 0].T)


def _logistic() -> LogisticRegression:
    return LogisticRegression(solver="newton-cholesky")


def _learner(binary: bool) -> Any:
    return _logistic() if binary else LinearRegression()


def survival_point(frame: pd.DataFrame, schema: Schema, questions: Questions, x: Floats) -> list[float]:
    """Kaplan-Meier curves and a Cox model of the arm alone, each row weighted by one over its chance of its arm."""
    from lifelines import CoxPHFitter, KaplanMeierFitter
    from lifelines.utils import restricted_mean_survival_time

    assert schema.outcome.event
    arm = arms(frame, schema)
    weight = 1 / _logistic().fit(x, arm).predict_proba(x)[np.arange(len(arm)), arm]
    time, event = values(frame, schema.outcome), values(frame, schema.outcome.event)
    rows = pd.DataFrame({"time": time, "event": event, "arm": arm, "weight": weight})[arm < 2]
    control, treated = (
        KaplanMeierFitter().fit(own["time"], own["event"], weights=own["weight"])
        for _, own in rows.groupby("arm")
    )

    def answer(scale: str = "difference", at: float | None = None) -> float:
        if scale == "hazard_ratio":
            return float(CoxPHFitter().fit(rows, "time", "event", weights_col="weight").params_["arm"])
        if scale == "restricted_mean":
            return restricted_mean_survival_time(treated, at) - restricted_mean_survival_time(control, at)
        return float(treated.predict(at) - control.predict(at))

    return [answer(**asked) for asked in questions.values()]


def weighted_survival(frame: pd.DataFrame, schema: Schema, questions: Questions, x: Floats) -> Answers:
    """The errors are a bootstrap's, since lifelines' own take the weights as known."""
    picks = np.random.default_rng(0).integers(len(frame), size=(_RESAMPLES, len(frame)))
    errors = np.std([survival_point(frame.iloc[own], schema, questions, x[own]) for own in picks], axis=0)
    return dict(
        zip(questions, zip(survival_point(frame, schema, questions, x), errors, strict=True), strict=True)
    )


def _fitted(model: Any) -> tuple[float, float]:
    """Its folds are drawn again, from a seed."""
    from sklearn.model_selection import StratifiedKFold

    data = model._dml_data
    groups = np.zeros(data.n_obs) if model._strata is None else model._strata.ravel()
    folds = (StratifiedKFold(shuffle=True, random_state=k).split(data.x, groups) for k in range(_SPLITS))
    model.set_sample_splitting([list(own) for own in folds]).fit()
    return float(model.coef[0]), float(model.se[0])


def instrument(frame: pd.DataFrame, schema: Schema, questions: Questions, x: Floats) -> Answers:
    from doubleml import DoubleMLData, DoubleMLIIVM

    assert schema.treatment.received
    z, y, d = arms(frame, schema), values(frame, schema.outcome), values(frame, schema.treatment.received)
    model = DoubleMLIIVM(
        DoubleMLData.from_arrays(x, y, d, z),
        _learner(schema.outcome.binary),
        _logistic(),
        _logistic(),
        subgroups={"always_takers": bool(d[z == 0].any()), "never_takers": not d[z == 1].all()},
    )
    late, first = _fitted(model), -model.psi_elements["psi_a"][:, :, 0]
    return {"ate": late, "first_stage": (first.mean(), first.std() / np.sqrt(len(first)))}


def two_periods(frame: pd.DataFrame, schema: Schema, questions: Questions, x: Floats) -> Answers:
    from doubleml import DoubleMLDID, DoubleMLDIDCS, DoubleMLDIDData

    t, y = arms(frame, schema), values(frame, schema.outcome)
    if schema.period:
        after = 1 * (frame[schema.period.column] == schema.period.after).to_numpy()
        kind, data = DoubleMLDIDCS, DoubleMLDIDData.from_arrays(x, y, t, t=after)
    else:
        change = y - values(frame, schema.outcome, schema.outcome.before)
        kind, data = DoubleMLDID, DoubleMLDIDData.from_arrays(x, change, t)
    return {"ate": _fitted(kind(data, LinearRegression(), _logistic(), clipping_threshold=_LEAST_CHANCE))}


def dose(frame: pd.DataFrame, schema: Schema, questions: Questions, x: Floats) -> Answers:
    from doubleml import DoubleMLData, DoubleMLPLR

    assert schema.treatment.dose
    data = DoubleMLData.from_arrays(x, values(frame, schema.outcome), values(frame, schema.treatment.dose))
    return {"ate": _fitted(DoubleMLPLR(data, LinearRegression(), LinearRegression()))}


def doubly_robust(frame: pd.DataFrame, schema: Schema, questions: Questions, x: Floats) -> Answers:
    """The mean of the doubly robust scores of statsmodels' regressions, with the design's standard error.

    In a trial, an arm's chance is its share of its stratum. A survey's strata are not among the terms.
    """
    import statsmodels.api as sm

    arm, y, design = arms(frame, schema), values(frame, schema.outcome), sm.add_constant(x)
    weight = frame[schema.weights.column].to_numpy() if schema.weights else np.ones(len(y))
    strata = frame[schema.strata.column].to_numpy() if schema.strata else np.zeros(len(y))
    if schema.treatment.randomised and schema.strata:
        design = np.column_stack([x, pd.get_dummies(strata, dtype=float)])

    def predicted(target: Floats, among: Bools, binary: bool) -> Floats:
        family = sm.families.Binomial() if binary else sm.families.Gaussian()
        # Some columns may determine others in these rows, which rounding can hide from statsmodels.
        basis = design @ orth(design[among].T, rcond=1e-8)
        model = sm.GLM(target[among], basis[among], family, var_weights=weight[among] / weight.mean())
        return model.fit().predict(basis)

    def score(target: Floats, binary: bool, k: int) -> Floats:
        inside = 1.0 * (arm == k)
        if schema.treatment.randomised:
            chance = pd.Series(inside).groupby(strata).transform("mean").to_numpy()
        else:
            chance = predicted(inside, np.full(len(y), True), True)
        fit = predicted(target, arm == k, binary)
        fit = np.where(chance > 0, fit, np.nan)  # a stratum that lacks the arm
        return fit + inside * (target - fit) / np.where(chance > 0, chance, 1)

    def answer(estimand: str = "ate", at: int | None = None) -> tuple[float, float]:
        target, binary = (y, schema.outcome.binary) if at is None else (np.where(y >= at, 1.0, 0.0), True)
        scores = score(target, binary, 1) - (score(target, binary, 0) if estimand == "ate" else 0)
        return _mean(frame.assign(score=scores).dropna(subset="score"), schema)

    return {name: answer(**asked) for name, asked in questions.items()}


def _mean(frame: pd.DataFrame, schema: Schema) -> tuple[float, float]:
    if schema.weights:
        import polars as pl
        import svy

        roles = {"wgt": schema.weights, "stratum": schema.strata, "psu": schema.cluster}
        columns = {role: declared.column for role, declared in roles.items() if declared}
        rows = pl.from_pandas(frame[["score", *columns.values()]])
        (found,) = svy.Sample(rows, svy.Design(**columns)).estimation.mean("score").estimates
        return found.est, found.se
    import statsmodels.api as sm

    groups = pd.factorize(frame[schema.cluster.column])[0] if schema.cluster else np.arange(len(frame))
    fit = sm.OLS(frame["score"].to_numpy(), np.ones(len(frame))).fit("pinv", "cluster", {"groups": groups})
    return fit.params[0], fit.bse[0]
