"""A table too small to adjust. It takes three steps, and for so few, Laplace noise is under half of Gaussian noise."""

from causal_aim.data.table import Table
from causal_aim.methods.targeted.measure.arms import measure_arms
from causal_aim.methods.targeted.measure.picks import measure_imbalance
from causal_aim.methods.targeted.measure.plan import Plan
from causal_aim.methods.targeted.measure.windows import outcome_window
from causal_aim.methods.targeted.record import OutcomeRecord, Record
from causal_aim.privacy.budget import Budget

_LEAST_FOR_WINDOW = 150  # below this nε, the choice of a window would be little better than chance


def compare_arms(table: Table, budget: Budget, plan: Plan) -> Record:
    schema, small = table.schema, plan.tuning.small_table
    budget.use("pure")
    choosable = not schema.outcome.binary and table.n * budget.epsilon >= _LEAST_FOR_WINDOW
    window = outcome_window(table, budget, small * choosable)
    for_imbalance = small * bool(schema.covariates and not schema.treatment.randomised)
    for_groups = plan.for_subgroups * budget.remaining
    arms = [measure_arms(table, budget, window, budget.remaining - for_imbalance - for_groups)]
    for name in schema.subgroups:
        arms.append(measure_arms(table, budget, window, for_groups / len(schema.subgroups), subgroup=name))
    imbalance = measure_imbalance(table, budget, arms[0], for_imbalance, count=1)[0] if for_imbalance else 0.0
    return Record(
        design=None, outcomes=(OutcomeRecord(window=window, arms=tuple(arms), imbalance=imbalance),)
    )
