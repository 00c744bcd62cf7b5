"""A table too small to adjust.

The effect takes three steps, and for so few, Laplace noise is under half of Gaussian noise. With a histogram of every
column beside them, Gaussian noise is the smaller. An account needs Gaussian noise too.
"""

from dataclasses import replace

from causal_aim.methods.targeted.measure.arms import measure_arms
from causal_aim.methods.targeted.measure.marginals import measure_marginals
from causal_aim.methods.targeted.measure.picks import measure_imbalance
from causal_aim.methods.targeted.measure.plan import Plan
from causal_aim.methods.targeted.measure.windows import outcome_window
from causal_aim.methods.targeted.record import Histograms, OutcomeRecord, Record
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import Table

_LEAST_FOR_WINDOW = 150  # below this nε, the choice of a window would be little better than chance


def compare_arms(table: Table, budget: Budget, plan: Plan) -> Record:
    schema, small = table.schema, plan.tuning.small_table * (1 - plan.marginal_share)
    budget.use("analytic" if plan.marginal_share or budget.gaussian_only else "pure")
    choosable = not schema.outcome.binary and table.n * budget.epsilon >= _LEAST_FOR_WINDOW
    window = outcome_window(table, budget, small * choosable)
    for_imbalance = small * bool(schema.covariates and not schema.treatment.randomised)
    for_groups = plan.for_subgroups * (budget.remaining - plan.marginal_share)
    arms = [
        measure_arms(
            table, budget, window, budget.remaining - plan.marginal_share - for_imbalance - for_groups
        )
    ]
    for name in schema.subgroups:
        arms.append(measure_arms(table, budget, window, for_groups / len(schema.subgroups), subgroup=name))
    imbalance = measure_imbalance(table, budget, arms[0], for_imbalance, count=1)[0] if for_imbalance else 0.0
    outcome, histograms = OutcomeRecord(window=window, arms=tuple(arms), imbalance=imbalance), None
    if plan.marginal_share:
        marginals, errors = measure_marginals(table, table, budget, plan, window, arms[0].present)
        cells, count = marginals.to_record(), len(schema.covariates)
        histograms = Histograms(marginals=cells[:count], errors=tuple(errors[:count]))
        outcome = replace(outcome, marginal=next(iter(cells[count:]), None))
    return Record(design=None, outcomes=(outcome,), histograms=histograms)
