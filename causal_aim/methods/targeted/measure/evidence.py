"""What the fit leaves unknown, kept for the analyses that the release was not made for. It is post-processing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.measure.basis import LINE, Basis
from causal_aim.methods.targeted.measure.fitting import Fitter
from causal_aim.methods.targeted.measure.links import links_of
from causal_aim.methods.targeted.record import Evidence, Fit, OutcomeEvidence, Regression, Shape
from causal_aim.schema.columns import Categorical

_UNMEASURED = 0.5  # the most that the other features are expected to explain, beside the lines


def evidence_of(
    fitter: Fitter, errors: Sequence[Floats], imbalance: float, regression: Regression | None
) -> Evidence:
    """`errors` are the marginals'. `imbalance` is what may be left between arms that got no propensity model."""
    basis = _widened(fitter.population.basis)
    propensity, outcome, effect = (_padded(fit, basis) for fit in fitter.fits())
    if imbalance:
        lines = basis.kinds == LINE
        propensity = replace(propensity, priors=lines * imbalance**2 / max(lines.sum(), 1))
    population = replace(fitter.population, basis=basis).calibrated()
    error = population.moments.posterior_error(len(basis.lines))
    chances, count = fitter.signals.models.at(population.positions).propensity, len(basis.marginals.masses)
    return Evidence(
        errors=tuple(errors[:count]),
        correlations=population.moments.correlations,
        correlation_error=error,
        features=tuple(Shape(feature.column, feature.values) for feature in basis.features),
        propensity=(propensity,),
        links=(links_of(fitter.rounds, population, chances, error),),
        outcomes=(
            OutcomeEvidence(
                errors=next(iter(errors[count:]), None),
                clipping=fitter.signals.scale.limit / fitter.signals.scale.sd,
                mean=outcome,
                effects=(effect,),
                regression=regression,
            ),
        ),
    )


def _widened(basis: Basis) -> Basis:
    """With the labels and parabolas that the models could not afford, after their own features."""
    most = len(basis.features) + basis.plan.tuning.most_features
    for j, covariate in enumerate(basis.layout.binning.covariates):
        if len(basis.features) < most:
            basis = basis.with_labels(j) if isinstance(covariate, Categorical) else basis.with_parabola(j)
    return basis


def _padded(fit: Fit, basis: Basis) -> Fit:
    """Features that were not measured get their priors from the lines.

    A line through labels in their listed order is one of their contrasts like any other, so the rest are about as large
    as it is, or as lines are in general. Together they are taken to grow with the root of their number.
    """
    columns, lines = (
        np.array([feature.column for feature in basis.features]),
        np.flatnonzero(basis.kinds == LINE),
    )
    priors = np.maximum(fit.priors, fit.coefficients**2)
    typical = priors[lines].sum() / max(len(lines), 1)
    # The priors were fitted to these same gradients, which would make them too sure of what the noise hides.
    priors[lines] += typical
    own, more = np.bincount(columns[lines], priors[lines], columns.max() + 1), columns[len(priors) :]
    labelled = [isinstance(basis.layout.binning.covariates[j], Categorical) for j in more]
    others = (own[more] + typical) / 2 / np.sqrt(np.bincount(more)[more])
    others *= np.where(labelled, 1, basis.plan.tuning.minor_weight**4)
    most = _UNMEASURED * typical * len(lines)
    others *= most / max(others.sum(), most, 1e-300)
    return Fit(
        coefficients=np.pad(fit.coefficients, (0, len(more))),
        unexplained=np.pad(fit.unexplained, (0, len(more))),
        precisions=np.pad(fit.precisions, (0, len(more))),
        priors=np.r_[priors, others],
    )
