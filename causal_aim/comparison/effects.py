"""The doubly robust effects of a real table or of a copy, with a logistic propensity and a regression in each arm.

A population counts a row for m, and h = E[m | x]. Arm k's mean is E[m g_k + 1[A = k] h (Y − g_k) / e_k] / E[m], where a
row without the outcome has no residual, and e_k includes the chance of having it. Two periods take the difference of
two such effects, and an instrument their ratio.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import product

import numpy as np
from scipy.special import expit, softmax

from causal_aim.arrays import Bools, Floats
from causal_aim.comparison.fits import fit
from causal_aim.comparison.sample import Sample
from causal_aim.data.terms import MOST_TERMS
from causal_aim.inference.effect import LATE, Question

_LEAST_CHANCE, _LEAST_FIRST_STAGE = 0.001, 1e-9
_ROWS_A_TERM = 5  # in the smallest arm, for the models to bend


def effects(sample: Sample, questions: Sequence[Question]) -> Floats:
    """Estimates and variances, for each outcome, question and treated arm in turn. They are NaN without an answer."""
    if not questions:
        return np.zeros((2, 0))
    z, schema, found = _with_bends(sample), sample.schema, []
    if schema.treatment.dose:
        return np.hstack(
            [_slope(sample, z, j, own) for j in range(len(schema.outcomes)) for own in questions]
        )
    chances = _propensities(sample, z)
    model = lru_cache(2)(partial(_outcome_model, sample, z))

    def contrasts(response: int, question: Question) -> tuple[Floats, Floats]:
        """Each treated arm's, and each row's influence on it."""
        (means, residuals, inflation), inside = model(response), _inside(sample, question)
        counts, tilts = _population(question.estimand, sample, chances) * sample.weights * inside
        scores = counts * means + sample.arms * tilts * residuals / chances
        each, total = scores[1:] - scores[0], counts.sum() or 1
        values = np.where(
            sample.enough(sample.outcome(response)[1] * inside), each.sum(axis=1) / total, np.nan
        )
        return values, np.sqrt(inflation) * (each - values[:, None] * counts) / total

    for j, question in product(range(len(schema.outcomes)), questions):
        values, influences = contrasts(j, question)
        if schema.two_periods:
            before, of_before = contrasts(j + len(schema.outcomes), question)
            values, influences = values - before, influences - of_before
        elif question.named == LATE:
            first, of_first = contrasts(len(schema.outcomes), question)
            first = np.where(np.abs(first) > _LEAST_FIRST_STAGE, first, np.nan)
            values = values / first
            influences = (influences - values[:, None] * of_first) / first[:, None]
        found.append([values, sample.variances(influences)])
    return np.hstack(found)


def _inside(sample: Sample, question: Question) -> Bools:
    return question.where.mask(sample.rows.x) if question.where else np.ones(len(sample.rows), dtype=bool)


def _slope(sample: Sample, z: Floats, outcome: int, question: Question) -> Floats:
    """Of the outcome on the dose, once each is less its regression on the terms and the strata (Robinson, 1988)."""
    y, weights = sample.outcome(outcome)
    both, weights = np.vstack([y, sample.treatments, z[1:]]), weights * _inside(sample, question)
    both = both - sample.stratum_means(both, weights)
    design = np.vstack([z[:1], both[2:]])
    y, dose = (own - fit(design, own, weights, logistic=False)[0] @ design for own in both[:2])
    if np.count_nonzero(weights) < 3 or not (total := weights @ dose**2) > 1e-9 * (weights @ both[1] ** 2):
        return np.full((2, 1), np.nan)
    value = weights @ (dose * y) / total
    return np.array([[value], [sample.variances(weights * dose * (y - value * dose) / total)]])


def _with_bends(sample: Sample) -> Floats:
    z, knots = sample.z, [(j, knot) for j, term in enumerate(sample.terms, 1) for knot in term.knots]
    if len(z) + len(knots) > min(sample.arms.sum(axis=1).min() / _ROWS_A_TERM, MOST_TERMS):
        return z
    return np.vstack([z, *(np.maximum(z[j] - knot, 0) for j, knot in knots)])


def _propensities(sample: Sample, z: Floats) -> Floats:
    """(arms, rows), from a logistic regression of each treated arm against the control."""
    arms, odds = sample.arms, np.zeros(sample.arms.shape)
    shares = np.log(sample.stratum_means(arms.astype(np.float64), sample.weights).clip(_LEAST_CHANCE))
    for k in range(1, len(arms)):
        design = np.vstack([z, shares[k] - shares[0]]) if sample.stratified else z
        odds[k] = fit(design, 1.0 * arms[k], sample.weights * (arms[0] | arms[k]), logistic=True)[0] @ design
    return softmax(odds, axis=0).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)


def _outcome_model(sample: Sample, z: Floats, outcome: int) -> tuple[Floats, Floats, float]:
    """Each arm's predictions, each row's residual over its chance of being seen, and a factor on the variance."""
    y, weights = sample.outcome(outcome)
    fixed, inflation = sample.stratum_effects(y, weights)
    logistic = sample.schema.responses[outcome].binary and not sample.stratified
    # A ridge of one row, as an arm may have few rows or none with some label.
    means = np.array(
        [fit(z, y - fixed, weights * arm, logistic=logistic, ridge=1)[0] @ z for arm in sample.arms]
    )
    means = expit(means) if logistic else means + fixed
    seen = ~np.isnan(sample.rows.outcomes[outcome])
    residuals = seen * (y - means[sample.rows.arm, np.arange(len(y))])
    if not seen.all():
        design = np.vstack([z, sample.arms[1:]])
        odds = fit(design, 1.0 * seen, sample.weights, logistic=True)[0] @ design
        residuals /= expit(odds).clip(_LEAST_CHANCE)
    return means, residuals, inflation


def _population(estimand: str, sample: Sample, chances: Floats) -> Floats:
    """Each row's m, and its h."""
    control = sample.arms[0]
    if estimand == "ato":  # with this m, an error in the propensity has no first-order effect
        tilts = 1 / np.sum(1 / chances, axis=0)
        return np.array([(tilts / np.sum(sample.arms * chances, axis=0)) ** 2, tilts])
    if estimand == "ate":
        return np.ones((2, len(control)))
    return np.array([~control, 1 - chances[0]] if estimand == "att" else [control, chances[0]])
