"""The last stage: the scores of each question that a study asks, with the budget that is left."""

import math
from dataclasses import replace

import numpy as np

from causal_aim.schema.schema import Schema
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.centring import centred_on_arms
from causal_aim.targeted.measure.checks import Checks
from causal_aim.targeted.measure.cluster_sizes import measure_cluster_sizes
from causal_aim.targeted.measure.clusters import measure_clustering, with_design_effects, with_levels_floored
from causal_aim.targeted.measure.estimands import measure_estimands
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.follow_up import censoring_marginal, pooled_curve
from causal_aim.targeted.measure.levels import levelled
from causal_aim.targeted.measure.links import term_slopes
from causal_aim.targeted.measure.nuisance import Nuisance
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.points import Points
from causal_aim.targeted.measure.setting import Setting
from causal_aim.targeted.measure.slope import as_slopes, slope_points
from causal_aim.targeted.measure.study import Study
from causal_aim.targeted.questions.survival import Surviving
from causal_aim.targeted.record import SAMPLING, Censoring, Clusters, Curve, Means, Record

_FOR_CENTRING = 0.1  # of a question's share, for the first look at the residuals
_FOR_CLUSTERS = 0.25  # likewise, for its design effects
_FOR_CLUSTER_SIZES = 0.07  # of what is left
# Likewise, beside a dose's slope: for its halves, and for bands that the schema names.
_FOR_BANDS = (0.08, 0.5)
_FOR_DOSE_SIZE = 0.06  # likewise


def with_answers(
    people: People,
    schema: Schema,
    record: Record,
    study: Study,
    checks: Checks,
    nuisance: Nuisance,
    strata: Cells | None,
) -> Record:
    """It spends the rest."""
    budget, treatment, cells = people.budget, schema.treatment, checks.setting.cells
    levels = bool(study.curves or treatment.edges or schema.cluster)
    points = Points.of(checks.scorer, study.importance, study.curves, study.mixing, study.focus, levels)
    points = replace(points, ratios=study.ratios)
    scored = people.with_columns(lambda rows: points.columns(rows, cells, list(schema.subgroups.values())))
    sizes = None
    if schema.cluster:
        sizes = measure_cluster_sizes(
            people, checks.scorer.models, strata, _FOR_CLUSTER_SIZES * budget.remaining
        )

    def answered(points: Points, setting: Setting, share: float) -> tuple[list[Means], Clusters | None]:
        points = centred_on_arms(scored, points, _FOR_CENTRING * share)
        rest = share * (1 - _FOR_CENTRING - _FOR_CLUSTERS * bool(sizes))
        found, clusters = measure_estimands(scored, schema, points, setting, checks.spread, rest), None
        if sizes:
            found = [with_levels_floored(own, points, people) for own in found]
            part = min(_FOR_CLUSTERS * share, budget.remaining)
            clusters = measure_clustering(
                scored,
                points,
                sizes,
                found[0].errors[SAMPLING],
                cells=cells,
                strata=strata,
                share=part,
            )
            found = [with_design_effects(own, points, clusters) for own in found]
        return [points.published(own) for own in found], clusters

    if treatment.dose:
        asked = slope_points(scored, checks.scorer, checks.setting, _FOR_DOSE_SIZE * budget.remaining)
        slopes, _ = answered(*asked, (1 - _FOR_BANDS[bool(treatment.edges)]) * budget.remaining)
        record = replace(record, slopes=tuple(as_slopes(own, asked[0], nuisance.fit) for own in slopes))
    means, clusters = answered(points, checks.setting, budget.remaining)
    record = replace(
        record,
        curves=tuple(_curve(points, j, nuisance.linear, record) for j in points.curves),
        clusters=clusters,
    )
    spread = math.inf if strata or cells else checks.spread  # the chances may differ by cell in any way
    return replace(
        record, means=tuple(levelled(own, record, schema, people.table.n, spread) for own in means)
    )


def _curve(points: Points, outcome: int, linear: Fit, record: Record) -> Curve:
    own = points.curves[outcome]
    curve = Curve(outcome=outcome, points=own.curve.points, loadings=own.loadings)
    if not isinstance(own.curve, Surviving):
        return curve
    follow_up = own.curve.follow_up
    unit, (_, k) = follow_up.units[1], follow_up.regressions
    censoring = Censoring(
        times=censoring_marginal(follow_up.table),
        slopes=unit * term_slopes(linear, k) if record.links else np.zeros(0),
        arms=unit * linear.models.contrasts[k][0],
        followed=own.curve.followed,
    )
    return replace(curve, censoring=censoring, pooled=pooled_curve(follow_up))
