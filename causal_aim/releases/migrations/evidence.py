"""Links from the `evidence` of `targeted`'s design 2: the normal posterior of each model's coefficients.

A fit has its `coefficients` on the features, their `priors`, and each feature's measured covariance with what the
model left `unexplained`, with its precision. The curvatures come from the population.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from causal_aim.arrays import Floats
from causal_aim.data.terms import Term, design_of
from causal_aim.releases.migrations.cells import binning_of
from causal_aim.releases.migrations.fields import Fields, shaped
from causal_aim.releases.migrations.population import ROWS, Population, draw_codes, power, regressed
from causal_aim.releases.migrations.tails import varied
from causal_aim.releases.migrations.two_arms import Arms, by_arm
from causal_aim.releases.plain import require
from causal_aim.releases.release import Release
from causal_aim.schema.columns import Covariate
from causal_aim.targeted.record import Estimates, Links, OutcomeLinks

_MISFIT = 0.1  # of a coefficient: what clipping its feature may change
_SPREAD_DRAWS, _SPREAD_ROWS = 16, 4000


class _Normal(NamedTuple):
    """`mean` plus `factor` times a white noise."""

    mean: Floats
    factor: Floats

    @property
    def variances(self) -> Floats:
        return np.sum(self.factor**2, axis=1)

    def mapped(self, matrix: Floats, shift: Floats | float = 0) -> "_Normal":
        return _Normal(matrix @ self.mean + shift, matrix @ self.factor)

    def blurred(self, sds: Floats) -> "_Normal":
        return _Normal(self.mean, np.hstack([self.factor, np.diag(sds)]))


def evident_links(
    evidence: Fields,
    adjustment: Fields,
    population: Population,
    log_odds: Floats,
    means: Floats,
    arms: Arms,
    laws: Sequence[tuple[Floats, Floats]],
    release: Release,
) -> Links:
    """`log_odds` and `means` are the fitted models' at the population's rows. `laws` are draws of the outcome's."""
    features, design, e = population.features(evidence.features), population.design, expit(log_odds)
    (propensity,), (own,), (seen,) = evidence.propensity, evidence.outcomes, evidence.links
    for fit in (propensity, own.mean, *own.effects, seen):
        shaped(list(dict.values(fit)), "fits", len(fit), len(features))
    error, information = evidence.correlation_error, e * (1 - e)
    gram, curvature = features @ features.T / ROWS, features * information @ features.T / ROWS
    spreads, doubts = _spreads(population, release.schema.covariates)
    variance = arms.shares.prod()
    sampling, odds = 1 / (variance * arms.present * release.n), _change(propensity, curvature, error)

    # The features give nearly all of each term. The fitted model speaks for the rest.
    parts = regressed(design, features)
    rest = (design - parts @ features) @ (e - e.mean()) / ROWS
    before = _treatment_links(seen, propensity, odds, curvature, error).mapped(parts, rest)
    before = before.mapped(np.diag(1 / variance / spreads))
    weights = information / information.sum()
    after = odds.mapped((design - design @ weights[:, None]) * weights @ features.T / spreads[:, None])

    units = np.where([term.code is None for term in population.terms], spreads, 1) / np.mean(
        design**2, axis=1
    )
    along = log_odds - weights @ log_odds
    response = np.vstack([curvature, features @ (information * along) / (information @ along**2 + 1e-12)])
    effects = _effect_change(own, propensity, adjustment, response, arms.spread)
    effects = effects.mapped(design @ features.T / ROWS, design @ (means[1] - means[0]) / ROWS).mapped(
        np.diag(units)
    )

    chances = np.array([1 - e, e])
    slopes = _change(own.mean, gram, error).mapped(
        population.slopes(chances, features[:, None]).T, population.slopes(chances, means)
    )
    slopes = _stretched(slopes, laws, own.clipping * arms.spread)
    if regression := own.get("regression"):
        slopes = _with_regression(slopes, regression, population, laws, error)
    return population.links(
        error,
        by_arm(
            before.mean,
            np.sqrt(before.variances + (doubts * before.mean) ** 2 + sampling),
            arms.shares,
        ),
        by_arm(after.mean, np.sqrt(after.variances + sampling), arms.shares),
        OutcomeLinks(
            slopes=slopes.mean,
            slope_covariance=slopes.factor @ slopes.factor.T,
            heterogeneity=Estimates(values=effects.mean[None], errors=np.sqrt(effects.variances)[None]),
        ),
    )


def _given(variances: Floats, response: Floats, seen: Floats, precisions: Floats) -> _Normal:
    """Of x, with independent priors about 0, given that `response` · x plus independent noise was `seen`."""
    sds, weights = np.sqrt(variances), np.sqrt(precisions)
    scaled = weights[:, None] * response * sds
    roots = power(np.eye(len(sds)) + scaled.T @ scaled, -1 / 2, 1)
    factor = sds[:, None] * roots
    return _Normal(factor @ (roots.T @ (scaled.T @ (weights * seen))), factor)


def _change(fit: Fields, curvature: Floats, error: float) -> _Normal:
    """To a model's coefficients. The real curvatures differ from these, which blurs what is still to be explained."""
    totals = fit.unexplained + curvature @ fit.coefficients
    law = _given(fit.priors, curvature, totals, fit.precisions)
    blur = (error * curvature[0, 0]) ** 2 * np.sum((law.variances + (law.mean - fit.coefficients) ** 2)[1:])
    law = _given(fit.priors, curvature, totals, fit.precisions / (1 + fit.precisions * blur))
    return _Normal(law.mean - fit.coefficients, law.factor).blurred(_MISFIT * np.r_[0, fit.coefficients[1:]])


def _treatment_links(seen: Fields, fit: Fields, change: _Normal, curvature: Floats, error: float) -> _Normal:
    """The features' covariances with the treatment: curvatures times coefficients, and an error of their own."""
    values, precisions, count = seen["values"], seen.precisions, len(curvature)
    size = np.sum((change.variances + (change.mean + fit.coefficients) ** 2)[1:])
    parts = np.hstack([curvature - np.outer(curvature[0], curvature[0]) / curvature[0, 0], np.eye(count)])[
        :, 1:
    ]
    variances = np.r_[fit.priors[1:], 0, np.full(count - 1, (error * curvature[0, 0]) ** 2 * size)]
    # The priors' scale is as likely 1 as 2, 4, 8 or 16.
    scaled, widenings = np.sqrt(precisions)[:, None] * parts * np.sqrt(variances), 2.0 ** np.arange(5)
    squares, axes = np.linalg.eigh(scaled @ scaled.T)
    spreads = 1 + np.outer(widenings, squares.clip(0))
    misses = (np.sqrt(precisions) * values @ axes) ** 2 / spreads + np.log(spreads)
    variances[np.tile(precisions > 0, 2)[1:]] *= softmax(-misses.sum(axis=1) / 2) @ widenings
    if (measured := np.flatnonzero(precisions[1:]) + 1).size:
        own = count - 1 + measured
        variances[own] = np.maximum(variances[own], np.mean(values[measured] ** 2 - 1 / precisions[measured]))
    law = _given(variances, parts, values, precisions).mapped(parts)
    return law.blurred(_MISFIT * law.mean)


def _effect_change(
    own: Fields, propensity: Fields, adjustment: Fields, response: Floats, spread: float
) -> _Normal:
    """Its gradients measured it, if at all, and so did its slope along the log odds."""
    (fit,), slope = own.effects, adjustment.effect_slope
    importance = _shares(own.mean.priors[1:]) + _shares(propensity.priors[1:]) + 1 / len(fit.priors)
    variances = min(2 * adjustment.effect_variation**2, spread**2) * np.r_[1, _shares(importance)]
    precisions = np.r_[fit.precisions, 1 / slope.variance if slope.variance else 0]
    return _given(variances, response, np.r_[fit.unexplained, slope.value], precisions)


def _shares(values: Floats) -> Floats:
    return values / max(values.sum(), 1e-300)


def _spreads(population: Population, covariates: Sequence[Covariate]) -> tuple[Floats, Floats]:
    """Each term's standard deviation, which the marginals give only roughly, and its relative error."""
    rng, logs = np.random.default_rng(0), []
    for _ in range(_SPREAD_DRAWS):
        drawn = [varied(*pair, rng) for pair in zip(population.marginals, covariates, strict=True)]
        x = binning_of(covariates, drawn).decode(draw_codes(drawn, None, _SPREAD_ROWS, rng), rng)
        logs.append(np.log(np.maximum(design_of(population.terms, x).std(axis=1), 0.1)))
    return np.exp(np.mean(logs, axis=0)), np.std(logs, axis=0, ddof=1)


def _stretched(slopes: _Normal, laws: Sequence[tuple[Floats, Floats]], limit: float) -> _Normal:
    """By an unknown part of what clipping the residuals at the `limit` may have taken."""
    factors = [] if laws else [1.0]
    for part, (values, chances) in zip(np.linspace(0, 1, len(laws)), laws, strict=True):
        residuals = values - values @ chances
        kept = chances @ (residuals * residuals.clip(-limit, limit)) / (chances @ residuals**2)
        factors.append(max(1, chances @ (np.abs(residuals) <= limit) / kept) ** part)
    factor = np.mean(factors)
    return _Normal(
        factor * slopes.mean, np.column_stack([factor * slopes.factor, np.std(factors) * slopes.mean])
    )


def _with_regression(
    modelled: _Normal,
    regression: Fields,
    population: Population,
    laws: Sequence[tuple[Floats, Floats]],
    error: float,
) -> _Normal:
    """The emphasis on tables also measured one Newton `step` of a plain regression, on terms of its own."""
    count, step, design = len(regression.terms), regression.step, population.design
    require(count <= 200, "regression")
    terms = [
        Term(
            name="", column=int(t.covariate), code=np.nan if t.label == -1 else t.label, mean=t.mean, sd=t.sd
        )
        for t in regression.terms
    ]
    noise, coefficients = shaped(regression.noise, "regression", count, count + 1), regression.coefficients
    sizes = np.abs(coefficients) * [2 if term.code is None else 1 for term in terms]
    clipping = 0.7 * np.linalg.norm(noise, axis=1) * sizes / max(np.sqrt(np.mean(coefficients**2)), 1e-300)
    blur = np.sqrt((0.1 * step) ** 2 + error**2 * (step @ step) + clipping**2)
    measured = _stretched(_Normal(coefficients, noise).blurred(blur), laws, regression.limit)
    # The models' slopes may miss by a quarter. They are compared on the regression's terms, as the rows relate them.
    sizes = modelled.mean * [2 if term.code is None else 1 for term in population.terms]
    prior = modelled.blurred(
        0.25 * np.sqrt(sizes**2 + modelled.mean @ modelled.mean / max(4 * len(sizes), 1))
    )
    theirs = design_of(terms, population.x)
    expected = prior.mapped(regressed(design, theirs - theirs.mean(axis=1, keepdims=True)).T)
    total = expected.factor @ expected.factor.T + measured.factor @ measured.factor.T
    gain = prior.factor @ expected.factor.T @ np.linalg.pinv(total, hermitian=True)
    return _Normal(
        prior.mean + gain @ (measured.mean - expected.mean),
        np.hstack([prior.factor - gain @ expected.factor, gain @ measured.factor]),
    )
