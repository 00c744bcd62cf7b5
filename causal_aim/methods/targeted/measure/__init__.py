"""From a table to a release. Each step's queries depend only on public values and on the noisy answers before it."""

import math

from causal_aim.methods.targeted.measure.adjusted import adjust
from causal_aim.methods.targeted.measure.emphasis import Emphasis, emphasis_of
from causal_aim.methods.targeted.measure.plan import Plan
from causal_aim.methods.targeted.measure.unadjusted import compare_arms
from causal_aim.methods.targeted.stored import to_design
from causal_aim.privacy.accounting import gaussian_mu
from causal_aim.privacy.budget import Budget
from causal_aim.releases.release import Release
from causal_aim.tables.table import Table


def release(table: Table, budget: Budget, *, emphasis: str = "effect") -> Release:
    """With the `emphasis` on `tables`, the copies are more accurate and the effect's interval is wider."""
    chosen = emphasis_of(emphasis)
    if table.schema.joint:
        from causal_aim.methods.joint import measure  # it builds on this package's steps

        return measure.release(table, budget)
    return tuned_release(table, budget, chosen)


def tuned_release(table: Table, budget: Budget, emphasis: Emphasis) -> Release:
    tuning = emphasis.tuning
    # The models' errors reach the effect only as a product, which √n rows keep below the sampling error.
    rows = max(tuning.fitting_rows, math.sqrt(tuning.fitting_rows * table.n) / 5)
    sample = table if table.n <= rows else table.thinned(rows / table.n)
    plan = Plan(
        schema=table.schema, n=sample.n, mu=gaussian_mu(budget.epsilon, budget.delta), emphasis=emphasis
    )
    record = adjust(table, sample, budget, plan) if plan.adjusts else compare_arms(table, budget, plan)
    return Release(
        schema=table.schema,
        n=table.n,
        method="targeted",
        kind="targeted",
        design=to_design(record),
        measurements=budget.measurements,
        privacy=budget.ledger(),
    )
