"""A record as the plain values of a release's `design`, and back. No file is trusted."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import msgspec
import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.data.terms import MOST_TERMS
from causal_aim.errors import InputError
from causal_aim.methods.targeted.additive import Layout
from causal_aim.methods.targeted.marginals import Marginals, columns_of
from causal_aim.methods.targeted.record import (
    Adjustment,
    Arms,
    Design,
    Evidence,
    Factor,
    Marginal,
    Noisy,
    OutcomeRecord,
    Record,
    Regression,
    Shape,
)
from causal_aim.schema.columns import Covariate
from causal_aim.schema.declarations import ESTIMANDS
from causal_aim.schema.schema import Schema

VERSION = 2

_Record = TypeVar("_Record")
_ARMS = 2
_MOST_EDGES, _MOST_PRODUCTS, _MOST_FEATURES = 6_000, 500, 6_000
_SPARE_FEATURES = 1_000  # beyond one for each cell. An analysis takes time that grows with their cube.

# Squares and ratios of a record's numbers must stay finite. Most have the units of a column, whose bounds can be far
# from 1. Those that have no units stay far below their own limit.
SMALLEST, _LARGEST = 1e-100, 1e100
_UNITLESS = dict.fromkeys(("correlations", "correlation_error", "features", "products", "links"), 1e6)


def encoded(record: object, version: int) -> dict[str, Any]:
    return {"version": version, **msgspec.to_builtins(record, enc_hook=lambda value: value.tolist())}


def decoded(design: Mapping[str, Any], kind: type[_Record], version: int) -> _Record:
    """With the right fields, and numbers of a sane size."""
    require(design["version"] == version, "version")
    try:
        record = msgspec.convert(design, kind, dec_hook=lambda _, values: np.array(values, dtype=np.float64))
    except msgspec.ValidationError as error:
        raise InputError(f"the release's design is damaged: {error}") from None
    for name, values in _numbers(record, "numbers"):
        require((np.abs(values) < _UNITLESS.get(name, _LARGEST)).all(), name.replace("_", " "))
    return record


def to_design(record: Record) -> dict[str, Any]:
    return encoded(record, VERSION)


def from_design(design: Mapping[str, Any], schema: Schema) -> Record:
    record = decoded(design, Record, VERSION)
    require(len(record.outcomes) == 1, "outcomes")
    outcome, bounds = record.outcomes[0], schema.outcome.bounds
    require(
        bounds[0] <= outcome.window[0] < outcome.window[1] <= bounds[1] and outcome.imbalance >= 0, "window"
    )
    groups = [None] if record.design else [None, *schema.subgroups]
    require(
        [arms.subgroup for arms in outcome.arms] == groups and all(map(_sound_arms, outcome.arms)), "arms"
    )
    require((record.design is None) == (outcome.adjustment is None), "adjustment")
    if record.design and outcome.adjustment:
        layout = _check_design(record.design, outcome, schema)
        _check_adjustment(outcome.adjustment, layout, schema)
        if record.evidence:
            _check_evidence(record.evidence, layout, outcome)
    require(record.design or not record.evidence, "evidence")
    if record.histograms:
        require(not record.design, "histograms")
        binning = _check_marginals(record.histograms.marginals, outcome, schema)
        check_errors(record.histograms.errors, binning.sizes)
    require(record.marginals or not outcome.marginal, "marginals")
    return record


def require(sound: object, part: str) -> None:
    if not sound:
        raise InputError(f"the release's design is damaged, in its {part}")


def _numbers(value: object, name: str) -> Iterator[tuple[str, Floats]]:
    """Each with the name of its field. Mere `values` go by the name of what holds them."""
    if isinstance(value, Noisy):
        require(value.variance >= 0, "variances")
    if is_dataclass(value):
        for field in fields(value):
            yield from _numbers(getattr(value, field.name), name if field.name == "values" else field.name)
    elif isinstance(value, dict | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers(item, name)
    elif isinstance(value, float | np.ndarray):
        yield name, np.asarray(value)


def probabilities(masses: Floats, size: int) -> bool:
    return masses.shape == (size,) and masses.min() >= 0 and abs(masses.sum() - 1) < 1e-6


def _sound_arms(arms: Arms) -> bool:
    positive = (arms.masses, arms.variances, arms.noise)
    shaped = all(values.shape == (_ARMS,) for values in (*positive, arms.means)) and arms.beyond.shape == (
        _ARMS,
        2,
    )
    return shaped and all(values.min() > SMALLEST for values in positive) and arms.mass_sd > SMALLEST


def _check_marginals(marginals: Sequence[Marginal], outcome: OutcomeRecord, schema: Schema) -> Binning:
    """Returns the covariates' cells."""
    require(len(marginals) == len(schema.covariates), "marginals")
    cells = check_cells((*marginals, *filter(None, [outcome.marginal])), columns_of(schema, outcome.window))
    return cells[: len(marginals)].binning


def check_cells(cells: Sequence[Marginal], columns: Sequence[Covariate]) -> Marginals:
    require(len(cells) == len(columns), "marginals")
    require(all(cell.edges.ndim == 1 and len(cell.edges) <= _MOST_EDGES for cell in cells), "edges")
    marginals = Marginals.from_record(columns, cells)
    sizes = marginals.binning.sizes
    require(all(probabilities(cell.masses, size) for cell, size in zip(cells, sizes, strict=True)), "masses")
    return marginals


def check_products(products: tuple[tuple[Factor, Factor], ...], binning: Binning) -> Layout:
    factors, sizes = [factor for pair in products for factor in pair], binning.sizes
    fitting = all(0 <= f.covariate < len(sizes) and f.values.shape == (sizes[f.covariate],) for f in factors)
    require(fitting and len(products) <= _MOST_PRODUCTS, "products")
    return Layout(binning, products)


def check_features(features: Sequence[Shape], layout: Layout) -> None:
    widths, constant = np.diff(layout.starts), len(layout.binning.sizes)
    fitting = all(0 <= f.column < len(widths) and f.values.shape == (widths[f.column],) for f in features)
    require(fitting and 0 < len(features) <= min(_MOST_FEATURES, layout.size + _SPARE_FEATURES), "features")
    require(features[0].column == constant and (features[0].values == 1).all(), "features")


def check_errors(errors: Sequence[Floats], sizes: Iterable[int]) -> None:
    shaped = [sds.shape for sds in errors] == [(size,) for size in sizes]
    require(shaped and all(sds.min() >= 0 for sds in errors), "errors")


def _check_design(design: Design, outcome: OutcomeRecord, schema: Schema) -> Layout:
    binning, count = _check_marginals(design.marginals, outcome, schema), len(schema.covariates)
    require(design.correlations is None or design.correlations.shape == (count, count), "correlations")
    layout = check_products(design.products, binning)
    require(design.log_odds.shape == (_ARMS - 1, layout.size), "log odds")
    return layout


def _check_adjustment(adjustment: Adjustment, layout: Layout, schema: Schema) -> None:
    groups = [None, *schema.subgroups]
    require(adjustment.means.shape == (_ARMS, layout.size) and adjustment.residual_sd > SMALLEST, "means")
    require([strata.subgroup for strata in adjustment.strata] == groups, "strata")
    for strata in adjustment.strata:
        size = strata.log_odds.size
        shaped = strata.log_odds.shape == (size,) and strata.means.shape == (_ARMS, size)
        require(
            size
            and shaped
            and probabilities(strata.masses, size)
            and np.abs(strata.log_odds).max() < 30
            and strata.count_error >= 0,
            "strata",
        )
    require(adjustment.scores and adjustment.scores[0].subgroup is None, "scores")
    for score in adjustment.scores:
        shaped = (
            score.contrast.shape == score.arm_means.shape == (_ARMS,) and np.abs(score.contrast).max() == 1
        )
        known = score.estimand in ESTIMANDS and score.subgroup in groups
        require(shaped and known and score.largest_weight > 0 and score.mean_square >= 0, "scores")


def _check_evidence(evidence: Evidence, layout: Layout, outcome: OutcomeRecord) -> None:
    require(len(evidence.outcomes) == 1, "evidence")
    (own,), sizes, features = evidence.outcomes, layout.binning.sizes, evidence.features
    require(len(evidence.propensity) == len(evidence.links) == len(own.effects) == _ARMS - 1, "evidence")
    check_errors(evidence.errors, sizes)
    check_errors(
        [] if own.errors is None else [own.errors], [len(outcome.marginal.masses)] if outcome.marginal else []
    )
    require(min(evidence.correlation_error, own.clipping) >= 0, "errors")
    require(evidence.correlations is None or evidence.correlations.shape == (len(sizes),) * 2, "correlations")
    check_features(features, layout)
    fits = (*evidence.propensity, own.mean, *own.effects)
    shaped = all(values.shape == (len(features),) for _, values in _numbers((*fits, *evidence.links), "fits"))
    require(shaped and all(min(fit.precisions.min(), fit.priors.min()) >= 0 for fit in fits), "fits")
    require(all(links.precisions.min() >= 0 for links in evidence.links), "links")
    if own.regression:
        _check_regression(own.regression, len(sizes))


def _check_regression(regression: Regression, covariates: int) -> None:
    terms, count = regression.terms, len(regression.terms)
    named = all(0 <= term.covariate < covariates and term.sd > SMALLEST for term in terms)
    shaped = regression.coefficients.shape == regression.step.shape == (
        count,
    ) and regression.noise.shape == (count, count + 1)
    require(0 < count <= MOST_TERMS and named and shaped and regression.limit > 0, "regression")
