"""Where every rival clips the outcome: the private window of `targeted`, so that loose bounds handicap none."""

from causal_aim.methods.targeted.measure.windows import outcome_window
from causal_aim.privacy.accounting import selection_mu
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import Table

# The choice leaves out a few selection scales of rows. At this n · ε or more for it, that is a small part of them.
_ENOUGH = 600
_MOST_SHARE = 0.15


def private_window(table: Table, budget: Budget) -> tuple[float, float]:
    """A large table needs a smaller share of the budget for it, and a yes/no outcome none."""
    epsilon = _ENOUGH / table.n
    if budget.accounting == "analytic":
        share = (selection_mu(epsilon) * budget.gaussian_scale(1)) ** 2
    else:
        share = epsilon / budget.epsilon
    return outcome_window(table, budget, min(share, _MOST_SHARE) * (not table.schema.outcome.binary))
