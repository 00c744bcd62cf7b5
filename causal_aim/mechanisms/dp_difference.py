"""A yardstick: the difference of the arms' mean outcomes, with Laplace noise. It adjusts for nothing."""

from dataclasses import asdict

from causal_aim.data.scale import OutcomeScale
from causal_aim.inference.difference import TREATED_SHARE
from causal_aim.mechanisms.workload import arm_totals
from causal_aim.privacy.budget import Budget
from causal_aim.releases.release import Release
from causal_aim.releases.workload import ARM_SUMS
from causal_aim.tables.table import Table


def release(table: Table, budget: Budget) -> Release:
    """The treated count gets a third of ε, and the two sums the rest. `inference.difference` reads them."""
    budget.use("pure")
    scale = OutcomeScale.from_bounds(table.schema.outcome)
    totals = arm_totals(table, scale)
    treated = budget.laplace(TREATED_SHARE, totals[1:2], sensitivity=1, share=1 / 3)
    # Outcomes lie in [−1, 1], so a row moves one sum by at most 2, or each by at most 1.
    sums = budget.laplace(ARM_SUMS, totals[2:], sensitivity=2, share=2 / 3)
    return Release(
        schema=table.schema,
        n=table.n,
        method="dp_difference",
        kind="difference",
        design={"scale": asdict(scale)},
        measurements=(treated, sums),
        privacy=budget.ledger(),
    )
