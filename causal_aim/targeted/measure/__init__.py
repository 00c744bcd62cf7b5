"""From a table to a release. Each query depends only on public values and on the noisy answers before it."""

from dataclasses import replace

import numpy as np

from causal_aim.errors import require_choice
from causal_aim.privacy.budget import Budget
from causal_aim.releases.release import Release
from causal_aim.tables.table import Table
from causal_aim.targeted.measure.answers import with_answers
from causal_aim.targeted.measure.blanks import with_counted_blanks
from causal_aim.targeted.measure.checks import close
from causal_aim.targeted.measure.designs import study_of
from causal_aim.targeted.measure.estimands import listed_estimands
from causal_aim.targeted.measure.links import measure_links
from causal_aim.targeted.measure.nuisance import fit_nuisance
from causal_aim.targeted.measure.pairs import with_pairs
from causal_aim.targeted.measure.panel import measure_panel
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.scales import measure_scales
from causal_aim.targeted.measure.shares import EMPHASES, Shares
from causal_aim.targeted.measure.summaries import measure_summaries
from causal_aim.targeted.measure.together import measure_together
from causal_aim.targeted.record import Estimates, Record
from causal_aim.targeted.stored import to_design


def release(table: Table, budget: Budget, *, emphasis: str = "effect") -> Release:
    """With the `emphasis` on `tables`, the copies are more accurate and the effect's interval is wider."""
    shares = EMPHASES[require_choice("emphasis", emphasis, EMPHASES)]
    return release_with(table, budget, shares)


def release_with(table: Table, budget: Budget, shares: Shares) -> Release:
    budget.use("analytic")
    return Release(
        schema=table.schema,
        n=table.n,
        method="targeted",
        kind="targeted",
        design=to_design(measure(table, budget, shares)),
        measurements=budget.measurements,
        privacy=budget.ledger(),
    )


def measure(table: Table, budget: Budget, shares: Shares) -> Record:
    """Fit the regressions privately, check what they left on the real rows, and measure each person's scores once."""
    people = People.of(table, budget)
    shares = shares.for_study(people.precision, table.schema)
    scales = measure_scales(table, people, shares)
    people, schema, study = scales.people, scales.schema, study_of(scales)
    responses, together = list(study.columns.values()), None
    if len(responses) > 1 and not schema.period:
        together = measure_together(people, responses, shares.together)

    nuisance = fit_nuisance(scales, study.question.regressions, shares)
    estimand = listed_estimands(schema, scales.arms.shares)[0]
    checks = close(people, scales.many, nuisance, study.question, scales.arms, estimand, shares)

    links = measure_links(
        checks.featured,
        checks.scorer,
        nuisance.linear,
        checks.imbalance,
        checks.refinement,
        study.mixing,
        min(shares.balance, people.remaining / 4),
    )
    residual_sds = np.sqrt(study.mixing**2 @ checks.scorer.residual_sds**2)
    arms = with_counted_blanks(scales.arms, schema, list(scales.histograms.values()))
    record = Record(
        marginals=(*(column.marginal() for column in scales.covariates), *study.marginals.values()),
        shares=Estimates(values=arms.shares, errors=arms.sd * np.sqrt(1 - arms.shares)),
        mean_weight=scales.mean_weight,
        outcomes=measure_summaries(people, responses, residual_sds, arms, people.spare(shares.means)),
        means=(),
        links=links,
        overlap=checks.overlap,
        together=together,
        gaps=tuple(checks.gaps),
        adjusted=nuisance.linear.models.width > 1 or bool(scales.strata),
        notes=checks.notes,
        cut=scales.cut,
        paired=scales.paired,
        usable=scales.usable,
        unanswered=scales.unanswered,
    )
    record = with_pairs(scales.counted, schema, record, shares.pairs)
    panel = measure_panel(scales.counted, schema, record, shares.panel) if shares.panel else None
    return with_answers(people, schema, replace(record, panel=panel), study, checks, nuisance, scales.strata)
