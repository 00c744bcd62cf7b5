"""A record as the plain values of a release's `design`, and back. No file is trusted."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import msgspec
import numpy as np

from causal_aim.data.binning import Binning
from causal_aim.data.declarations import ESTIMANDS
from causal_aim.data.rows import Floats
from causal_aim.data.schema import Schema
from causal_aim.data.terms import MOST_TERMS
from causal_aim.errors import InputError
from causal_aim.methods.targeted.additive import Layout
from causal_aim.methods.targeted.marginals import Marginals, columns_of
from causal_aim.methods.targeted.record import (
    Adjustment,
    Arms,
    Design,
    Evidence,
    Marginal,
    Noisy,
    OutcomeRecord,
    Record,
    Regression,
)

VERSION = 2

_ARMS = 2
_MOST_EDGES, _MOST_PRODUCTS, _MOST_FEATURES, _LARGEST = 6_000, 500, 6_000, 1e100


def to_design(record: Record) -> dict[str, Any]:
    return {"version": VERSION, **msgspec.to_builtins(record, enc_hook=lambda value: value.tolist())}


def from_design(design: Mapping[str, Any], schema: Schema) -> Record:
    _require(design["version"] == VERSION, "version")
    try:
        record = msgspec.convert(
            design, Record, dec_hook=lambda _, values: np.array(values, dtype=np.float64)
        )
    except msgspec.ValidationError as error:
        raise InputError(f"the release's design is damaged: {error}") from None
    _require(all((np.abs(value) < _LARGEST).all() for value in _numbers(record)), "numbers")
    _require(len(record.outcomes) == 1, "outcomes")
    outcome, bounds = record.outcomes[0], schema.outcome.bounds
    _require(
        bounds[0] <= outcome.window[0] < outcome.window[1] <= bounds[1] and outcome.imbalance >= 0, "window"
    )
    groups = [None] if record.design else [None, *schema.subgroups]
    _require(
        [arms.subgroup for arms in outcome.arms] == groups and all(map(_sound_arms, outcome.arms)), "arms"
    )
    _require((record.design is None) == (outcome.adjustment is None), "adjustment")
    if record.design and outcome.adjustment:
        layout = _check_design(record.design, outcome, schema)
        _check_adjustment(outcome.adjustment, layout, schema)
        if record.evidence:
            _check_evidence(record.evidence, layout, outcome)
    _require(record.design or not record.evidence, "evidence")
    if record.histograms:
        _require(not record.design, "histograms")
        binning = _check_marginals(record.histograms.marginals, outcome, schema)
        _check_errors(record.histograms.errors, binning.sizes)
    _require(record.marginals or not outcome.marginal, "marginals")
    return record


def _require(sound: object, part: str) -> None:
    if not sound:
        raise InputError(f"the release's design is damaged, in its {part}")


def _numbers(value: object) -> Iterator[Floats]:
    if isinstance(value, Noisy):
        _require(value.variance >= 0, "variances")
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif isinstance(value, float | np.ndarray):
        yield np.asarray(value)


def _probabilities(masses: Floats, size: int) -> bool:
    return masses.shape == (size,) and masses.min() >= 0 and abs(masses.sum() - 1) < 1e-6


def _sound_arms(arms: Arms) -> bool:
    positive = (arms.masses, arms.variances, arms.noise)
    shaped = all(values.shape == (_ARMS,) for values in (*positive, arms.means)) and arms.beyond.shape == (
        _ARMS,
        2,
    )
    return shaped and all(values.min() > 0 for values in positive) and arms.mass_sd > 0


def _check_marginals(marginals: Sequence[Marginal], outcome: OutcomeRecord, schema: Schema) -> Binning:
    """Returns the covariates' cells."""
    columns = columns_of(schema, outcome.window)
    cells: tuple[Marginal, ...] = (*marginals, *filter(None, [outcome.marginal]))
    _require(len(cells) == len(columns) and len(marginals) == len(schema.covariates), "marginals")
    _require(all(cell.edges.ndim == 1 and len(cell.edges) <= _MOST_EDGES for cell in cells), "edges")
    binning = Marginals.from_record(columns, cells).binning
    _require(
        all(_probabilities(cell.masses, size) for cell, size in zip(cells, binning.sizes, strict=True)),
        "masses",
    )
    return Marginals.from_record(schema.covariates, marginals).binning


def _check_errors(errors: Sequence[Floats], sizes: Iterable[int]) -> None:
    shaped = [sds.shape for sds in errors] == [(size,) for size in sizes]
    _require(shaped and all(sds.min() >= 0 for sds in errors), "errors")


def _check_design(design: Design, outcome: OutcomeRecord, schema: Schema) -> Layout:
    binning, count = _check_marginals(design.marginals, outcome, schema), len(schema.covariates)
    _require(design.correlations is None or design.correlations.shape == (count, count), "correlations")
    factors = [factor for pair in design.products for factor in pair]
    fitting = all(
        0 <= f.covariate < count and f.values.shape == (binning.sizes[f.covariate],) for f in factors
    )
    _require(fitting and len(design.products) <= _MOST_PRODUCTS, "products")
    layout = Layout(binning, design.products)
    _require(design.log_odds.shape == (_ARMS - 1, layout.size), "log odds")
    return layout


def _check_adjustment(adjustment: Adjustment, layout: Layout, schema: Schema) -> None:
    groups = [None, *schema.subgroups]
    _require(adjustment.means.shape == (_ARMS, layout.size) and adjustment.residual_sd > 0, "means")
    _require([strata.subgroup for strata in adjustment.strata] == groups, "strata")
    for strata in adjustment.strata:
        size = strata.log_odds.size
        shaped = strata.log_odds.shape == (size,) and strata.means.shape == (_ARMS, size)
        _require(
            size
            and shaped
            and _probabilities(strata.masses, size)
            and np.abs(strata.log_odds).max() < 30
            and strata.count_error >= 0,
            "strata",
        )
    _require(adjustment.scores and adjustment.scores[0].subgroup is None, "scores")
    for score in adjustment.scores:
        shaped = score.contrast.shape == score.arm_means.shape == (_ARMS,) and bool(score.contrast.any())
        known = score.estimand in ESTIMANDS and score.subgroup in groups
        _require(shaped and known and score.largest_weight > 0 and score.mean_square >= 0, "scores")


def _check_evidence(evidence: Evidence, layout: Layout, outcome: OutcomeRecord) -> None:
    _require(len(evidence.outcomes) == 1, "evidence")
    (own,), sizes, features = evidence.outcomes, layout.binning.sizes, evidence.features
    _require(len(evidence.propensity) == len(evidence.links) == len(own.effects) == _ARMS - 1, "evidence")
    _check_errors(evidence.errors, sizes)
    _check_errors(
        [] if own.errors is None else [own.errors], [len(outcome.marginal.masses)] if outcome.marginal else []
    )
    _require(min(evidence.correlation_error, own.clipping) >= 0, "errors")
    _require(
        evidence.correlations is None or evidence.correlations.shape == (len(sizes),) * 2, "correlations"
    )
    widths = np.diff(layout.starts)
    fitting = all(0 <= f.column < len(widths) and f.values.shape == (widths[f.column],) for f in features)
    _require(fitting and 0 < len(features) <= _MOST_FEATURES and features[0].column == len(sizes), "features")
    fits = (*evidence.propensity, own.mean, *own.effects)
    shaped = all(values.shape == (len(features),) for values in _numbers((*fits, *evidence.links)))
    _require(shaped and all(min(fit.precisions.min(), fit.priors.min()) >= 0 for fit in fits), "fits")
    _require(all(links.precisions.min() >= 0 for links in evidence.links), "links")
    if own.regression:
        _check_regression(own.regression, len(sizes))


def _check_regression(regression: Regression, covariates: int) -> None:
    terms, count = regression.terms, len(regression.terms)
    named = all(0 <= term.covariate < covariates and term.sd > 1 / _LARGEST for term in terms)
    shaped = regression.coefficients.shape == regression.step.shape == (
        count,
    ) and regression.noise.shape == (count, count + 1)
    _require(0 < count <= MOST_TERMS and named and shaped and regression.limit > 0, "regression")
