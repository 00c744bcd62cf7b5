"""The least-squares coefficients of the outcome on the covariates, measured for their own sake.

The models clip their features and residuals, and lean on a public population. That leaves an error in a plain
regression that no budget removes. One Newton step on the regression's own normal equations does, because its rows are
clipped only as far as its noise calls for.
"""

import math

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.data.terms import combined, design_of, terms_of
from causal_aim.methods.targeted.measure.basis import on_grid
from causal_aim.methods.targeted.measure.moments import MISFIT
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.measure.radius import choose_radius
from causal_aim.methods.targeted.measure.signals import Signals, damping
from causal_aim.methods.targeted.record import Regression, Regressor
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import Table, ticks

_FOR_RADIUS = 0.15
_RADII = np.geomspace(1 / 2, 64, 29)  # over a typical row's norm
_STRAY, _SPIKE = 0.005, 0.02
_LARGEST_TERM = 8.0  # a term that the marginals all but missed would otherwise set the radius
# Clipping k rows of a long tail at a radius R moves the sum by about 2kR/3. Noise of σ rows moves it by 2Rσ√d.
# The sum of their squares is least near k = 3σ√d.
_CLIPPED, _MOST_CLIPPED = 3, 0.1


def measure_regression(
    table: Table, budget: Budget, population: Population, signals: Signals, share: float
) -> Regression | None:
    """Nothing is spent if no covariate varies."""
    terms, fitted = terms_of(population.x, table.schema), signals.models.at(population.positions)
    # The marginals cannot show the spread of a number that is nearly always one value, to scale its step by.
    spans = (
        np.ptp(np.quantile(design_of(terms, population.x), [_SPIKE, 1 - _SPIKE], axis=1), axis=0)
        if terms
        else []
    )
    terms = [term for term, span in zip(terms, spans, strict=True) if span or term.code is not None]
    if not terms:
        return None
    e, unit = fitted.propensity, signals.scale.sd
    effect = float(np.average(fitted.effect, weights=e * (1 - e)))

    def design(x: Floats) -> Floats:
        return np.vstack([np.ones(x.shape[1]), design_of(terms, x)])

    public, error = design(population.x), population.moments.posterior_error(len(population.basis.lines))
    bounded = public.clip(-_LARGEST_TERM, _LARGEST_TERM)
    eigenvalues, axes = np.linalg.eigh(bounded @ public.T / len(e) / 2 + public @ bounded.T / len(e) / 2)
    eigenvalues = np.maximum(eigenvalues, np.clip(error * math.sqrt(len(axes)), MISFIT, 1))
    inverse, whitening = axes / eigenvalues @ axes.T, on_grid(axes / np.sqrt(eigenvalues) @ axes.T)
    # Noise can put a public row far out where no real row is. It would flatten the start, and then shorten the step.
    bulk = np.clip(public.T, *np.quantile(public, [_STRAY, 1 - _STRAY], axis=1))
    start = np.linalg.lstsq(
        np.where([True, *(term.code is None for term in terms)], bulk, public.T),
        fitted.means[0] + e * (fitted.effect - effect),
        rcond=1e-3,
    )[0]

    def parts(rows: Rows) -> tuple[Floats, Floats, Floats]:
        """Each row's whitened terms, its residual, and the norm of their product."""
        # Both factors are on a grid, so the product is exact, and a row's value does not depend on its block.
        whitened = on_grid(whitening @ on_grid(design(rows.x).clip(-_LARGEST_TERM, _LARGEST_TERM)))
        residuals = (rows.y - effect * rows.t - start[0] - combined(terms, start[1:], rows.x)) / unit
        return whitened, residuals, np.abs(residuals) * np.sqrt((whitened**2).sum(axis=0))

    for_sums = share * (1 - _FOR_RADIUS)
    aim = min(_CLIPPED * budget.gaussian_scale(for_sums) * math.sqrt(len(axes)), _MOST_CLIPPED * table.n)
    radius = choose_radius(
        table,
        budget,
        "regression radius",
        lambda rows: parts(rows)[2],
        _RADII * math.sqrt(len(axes)),
        aim,
        share - for_sums,
    )

    def sums(rows: Rows) -> Floats:
        whitened, residuals, norms = parts(rows)
        return ticks(whitened * (residuals * damping(norms, radius) / radius)).sum(axis=1)

    # A row lies in the unit ball, so two rows differ by at most 2.
    seen = budget.gaussian("regression", table.total(sums), sensitivity=2, share=for_sums)
    solution = (inverse @ np.linalg.inv(whitening))[1:] * radius * unit / signals.present
    low, high = table.schema.outcome.bounds
    step = solution @ seen.values
    return Regression(
        terms=tuple(map(Regressor.of, terms)),
        effect=effect,
        coefficients=start[1:] + step,
        noise=solution * seen.sd,
        step=step,
        limit=min(radius * unit / math.sqrt(len(axes)), high - low),
    )
