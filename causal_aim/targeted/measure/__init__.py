"""From a table to a release. Each query depends only on public values and on the noisy answers before it."""

import math
from dataclasses import replace

import numpy as np

from causal_aim.errors import require_choice
from causal_aim.privacy.budget import Budget
from causal_aim.releases.release import Release
from causal_aim.tables.table import Table
from causal_aim.targeted.measure.absorb import choose_cells
from causal_aim.targeted.measure.answers import with_answers
from causal_aim.targeted.measure.arms import evened, measure_arms, with_cap
from causal_aim.targeted.measure.blanks import measure_unanswered, with_counted_blanks
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.checks import close
from causal_aim.targeted.measure.designs import derived_columns, study_of
from causal_aim.targeted.measure.designs.dose import halved
from causal_aim.targeted.measure.designs.periods import paired
from causal_aim.targeted.measure.estimands import listed_estimands
from causal_aim.targeted.measure.features import Features
from causal_aim.targeted.measure.links import measure_links
from causal_aim.targeted.measure.marginals import measure_columns
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.nuisance import fit_nuisance
from causal_aim.targeted.measure.pairs import with_pairs
from causal_aim.targeted.measure.panel import measure_panel
from causal_aim.targeted.measure.partitions import Grid
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.shares import EMPHASES, Shares
from causal_aim.targeted.measure.study import Scales
from causal_aim.targeted.measure.summaries import measure_summaries
from causal_aim.targeted.measure.together import measure_together
from causal_aim.targeted.record import Estimates, Record
from causal_aim.targeted.stored import to_design

_FITTING_ROWS = 250_000  # the models are fitted to a sample of so many people at least
_FITTING_PRECISION = 30_000  # and to one whose nμ is at least this
_SURE_SDS = 2  # of the noise: rows that seem to be lacking by less are taken to be there
_SUSPECT_SDS = 0.5  # but past so many, those without an outcome are counted
_NEARLY_ALL = 0.8  # a larger part of the table is not worth sampling
_CLOSING_SAMPLE = 4  # times the fitting sample, for the last steps and the closing checks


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
    person = table.schema.person
    people = People(table=table, budget=budget, max_rows=person.max_rows if person else 1)
    shares = shares.for_study(people.precision, table.schema)
    as_read, (table, both) = table, paired(table, people)
    schema, count = table.schema, len(table.schema.covariates)
    capped = with_cap(
        replace(people, table=table, promised=shares.pairs + shares.panel),
        schema,
        shares.weights,
        2 if both else 1,
    )
    parted = not schema.treatment.dose or bool(schema.treatment.edges)
    people, arms = measure_arms(capped, schema, shares.arms / (1 if parted else 3), parted=parted)
    errors = np.array([_SUSPECT_SDS, _SURE_SDS]) * arms.sd * math.sqrt(len(arms.shares))
    likely, most = people.present * (1 + errors)
    unanswered = measure_unanswered(people, as_read, shares.arms, suspected=likely < 1)
    counted, cut = _sample(table, people), None
    derived = derived_columns(schema)
    columns = measure_columns(
        counted, schema, list(derived.values()), shares.histograms * min((count + 1) / 4, 1)
    )
    if not parted:
        table, cut = halved(table, columns[-1].marginal_of_values())
        people, arms = measure_arms(replace(capped, table=table), schema, shares.arms)
        counted = _sample(table, people)
    sample = evened(counted, shares.weights / 6)

    study = study_of(Scales(schema, people, arms, dict(zip(derived, columns[count:], strict=True))))
    question, responses, together = study.question, list(study.columns.values()), None
    if len(responses) > 1 and not schema.period:
        together = measure_together(people, responses, shares.together)
    features = Features.of(Grid.of(columns[:count], people.size), sample.precision)
    models = Models.unfitted(question.regressions, features)
    strata = Cells(lambda rows: rows.stratum, table.strata, schema.strata.column) if schema.strata else None
    cells = choose_cells(sample, people, models, strata, shares.search * 2 / 3)
    many = _sample(table, people, _CLOSING_SAMPLE)
    nuisance = fit_nuisance(
        sample, many, models, cells=cells, strata=None if cells is strata else strata, shares=shares
    )

    estimand = listed_estimands(schema, arms.shares)[0]
    checks = close(people, many, nuisance, question, arms, estimand, shares)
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
    arms = with_counted_blanks(arms, schema, columns[count:])
    outcomes = measure_summaries(people, responses, residual_sds, arms, people.spare(shares.means))
    record = Record(
        marginals=(
            *(column.marginal() for column in columns[:count]),
            *study.marginals.values(),
        ),
        shares=Estimates(values=arms.shares, errors=arms.sd * np.sqrt(1 - arms.shares)),
        mean_weight=_mean_weight(table, people),
        outcomes=outcomes,
        means=(),
        links=links,
        overlap=checks.overlap,
        together=together,
        gaps=tuple(checks.gaps),
        adjusted=models.width > 1 or bool(strata),
        notes=checks.notes,
        cut=cut,
        paired=both,
        usable=1.0 if schema.weights else min(float(most) * people.cap / (2 if both else 1), 1.0),
        unanswered=unanswered,
    )
    record = with_pairs(counted, schema, record, shares.pairs)
    panel = measure_panel(counted, schema, record, shares.panel) if shares.panel else None
    return with_answers(people, schema, replace(record, panel=panel), study, checks, nuisance, strata)


def _sample(table: Table, people: People, times: float = 1) -> People:
    """The models' errors reach the means only as a product, which so many rows keep below the sampling error."""
    fraction = max(
        max(_FITTING_ROWS, math.sqrt(_FITTING_ROWS * table.n) / 5) / table.n,
        _FITTING_PRECISION / people.precision,
    )
    fraction *= times
    return (
        people if fraction > _NEARLY_ALL else replace(people, table=table.thinned(fraction), sampled=fraction)
    )


def _mean_weight(table: Table, people: People) -> float:
    """A person's, within the bounds of a row's."""
    weights = table.schema.weights
    if not weights:
        return 1.0
    low, high = weights.bounds
    return float(np.clip(people.cap * people.present, max(low, 1e-9 * high), high))
