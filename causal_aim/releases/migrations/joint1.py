"""The design of the kind `joint`. It has each outcome's means, and draws of the errors in its models' coefficients."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from causal_aim.arrays import Floats
from causal_aim.releases.migrations.cells import measured, without_blanks
from causal_aim.releases.migrations.fields import Fields, shaped
from causal_aim.releases.migrations.population import ROWS, Population, pairs_of
from causal_aim.releases.migrations.two_arms import too_few
from causal_aim.releases.plain import require
from causal_aim.releases.release import Release
from causal_aim.targeted.record import Estimates, Means, OutcomeLinks, OutcomeSummary, Record

_MOST_DRAWS = 64
_LARGEST_LOG_ODDS = 16
_MISFIT = 0.1  # of a link: what a model's clipping and the simulated rows may change
_HEAVY = (
    "The schema's bounds allow about {:,.0f} people, too few to be seen through the noise, to hold over a third of the "
    "weight or of the rows. The interval assumes that no such group exists."
)


def record_of(design: Fields, release: Release) -> Record:
    schema, n = release.schema, release.n
    count, arms = len(schema.covariates), len(schema.treatment.arms)
    require(len(design.outcomes) == len(schema.outcomes), "outcomes")
    require(all(outcome.sd > 1e-100 for outcome in design.outcomes), "outcomes")
    columns = [*schema.covariates, *(outcome.as_covariate(complete=False) for outcome in schema.outcomes)]
    cells = zip(columns, design.marginals, design.errors, strict=True)
    marginals = [measured(column, cell.edges, cell.masses, errors) for column, cell, errors in cells]
    population = Population(schema, marginals, design.correlations, pairs_of(design.products))
    features, means = population.features(design.features), tuple(_means(design, release))

    logits = _coefficients(design.propensity, arms, len(features)) @ features
    chances = softmax(np.maximum(logits - logits.max(axis=1, keepdims=True), -_LARGEST_LOG_ODDS), axis=1)
    shares = shaped(design.shares, "arms", arms)
    sampling = 1 / (n * shares[:, None])
    ate = next(each for each in means if (each.estimand, each.subgroup) == ("ate", None))
    variances = np.diag(sum(ate.errors.values())).reshape(ate.values.shape)
    links, summaries = [], []
    for j, outcome in enumerate(design.outcomes):
        # The model's first row is shared by the arms, and each arm's own is added to it.
        model = outcome.sd * _coefficients(outcome.model, 1 + arms, len(features))
        fitted = (model[:, :1] + model[:, 1:]) @ features
        slopes = population.slopes(chances[0], fitted)
        misses = slopes[1:] - slopes[0]
        others = (_MISFIT * slopes[0]) ** 2 + outcome.sd**2 / n
        effects = population.covariances(fitted[:, 1:] - fitted[:, :1])
        links.append(
            OutcomeLinks(
                slopes=slopes[0],
                slope_covariance=misses.T @ misses / len(misses) + np.diag(others),
                heterogeneity=_estimates(effects, outcome.sd**2 * (sampling[1:] + sampling[0])),
            )
        )
        # The arms' own means were not kept, so they are the adjusted ones plus the confounding that the models show.
        own = np.sum(chances[0] * fitted, axis=2) / chances[0].sum(axis=1) - fitted.mean(axis=2)
        shifts, bounds = _estimates(own, variances[j]), schema.outcomes[j].bounds
        explained = np.sum(chances[0] * (fitted[0] - fitted[0].mean()) ** 2) / ROWS
        summaries.append(
            OutcomeSummary(
                means=Estimates(values=(ate.values[j] + shifts.values).clip(*bounds), errors=shifts.errors),
                window=bounds,
                seen=outcome.seen,
                sd=outcome.sd,
                residual_sd=np.sqrt(max(outcome.sd**2 - explained, outcome.sd**2 / 5)),
            )
        )
    # The weights are the fitted model's, and the arms come from each draw of it.
    weighted = chances / chances[0] / np.sum(1 / chances[0], axis=0)
    balance, adjusted = (_estimates(population.arm_means(each), sampling) for each in (chances, weighted))
    return Record(
        marginals=(*marginals[:count], *map(without_blanks, marginals[count:])),
        shares=Estimates(values=shares, errors=np.full(arms, design.share_sd)),
        mean_weight=design.mean_weight,
        outcomes=tuple(summaries),
        means=means,
        links=population.links(design.correlation_error, balance, adjusted, *links),
        overlap=None,
        adjusted=len(features) > 1,
    )


def _coefficients(model: Fields, *shape: int) -> Floats:
    """The fitted ones, and then each draw."""
    require(0 < len(model.deviations) <= _MOST_DRAWS, "models")
    deviations = shaped(model.deviations, "models", len(model.deviations), *shape)
    return shaped(model["values"], "models", *shape) + np.r_[np.zeros((1, *shape)), deviations]


def _estimates(draws: Floats, variances: Floats) -> Estimates:
    """From the fitted values and then each draw, with these further variances."""
    squares = np.mean((draws[1:] - draws[0]) ** 2, axis=0)
    return Estimates(values=draws[0], errors=np.sqrt(squares + (_MISFIT * draws[0]) ** 2 + variances))


def _means(design: Fields, release: Release) -> Iterator[Means]:
    """The outcomes' errors were taken to be independent."""
    schema, arms = release.schema, len(release.schema.treatment.arms)
    heaviest = (schema.weights.bounds[1] if schema.weights else 1) * (
        schema.person.max_rows if schema.person else 1
    )
    unseen = next((4 * m.sd for m in release.measurements if m.name == "people beyond the cap"), 0.0)
    notes = (_HEAVY.format(unseen * release.n),) * bool(unseen * heaviest > design.mean_weight / 2)
    asked = [[(means.estimand, means.subgroup) for means in outcome.means] for outcome in design.outcomes]
    require(all(own == asked[0] for own in asked) and ("ate", None) in asked[0], "means")
    require(len(set(asked[0])) == len(asked[0]), "means")
    for each in zip(*(outcome.means for outcome in design.outcomes), strict=True):
        unreached = shaped([means.unreached for means in each], "means", len(each), arms)
        scarce = [
            [too_few(share * np.sqrt(means.size), design.share_sd, release.n) for share in outcome.seen]
            for outcome, means in zip(design.outcomes, each, strict=True)
        ]
        yield Means(
            estimand=each[0].estimand,
            subgroup=each[0].subgroup,
            values=shaped([means["values"] for means in each], "means", len(each), arms),
            errors={
                source: block_diag(*(shaped(means.errors[source], "means", arms, arms) for means in each))
                for source in each[0].errors
            },
            known=~np.array(scarce) & (unreached < 1 / 2),
            unreached=unreached,
            size=max(means.size for means in each),
            notes=notes,
        )
