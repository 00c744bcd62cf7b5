"""Choose where to clip: a high quantile of some size, by the exponential mechanism."""

from collections.abc import Callable

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import UNIT, Table


def choose_radius(
    table: Table,
    budget: Budget,
    name: str,
    sizes: Callable[[Rows], Floats],
    radii: Floats,
    aim: float,
    share: float,
) -> float:
    """One that about `aim` people's `sizes` exceed. Where the choice is blind, the prior keeps it from being vast."""

    def counts(rows: Rows) -> Floats:
        return UNIT * np.sum(sizes(rows) > radii[:, None], axis=1)

    # A person adds 0 or 1 to each count.
    misses = np.abs(table.total(counts).ticks / UNIT - aim)
    prior = -2 * np.log(radii) * 2 / budget.selection_epsilon(share)
    return float(radii[budget.select(name, prior - misses, sensitivity=1, share=share)])
