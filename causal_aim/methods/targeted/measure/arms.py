"""Each arm's size, and its outcomes' mean and variance.

With the outcome scaled to u in [0, 1], a row adds ((1 − u)², 2u(1 − u), u²) to its arm, or (1 − u, u) if the
outcome is yes or no. A row outside the window adds 1 to a cell for its side. So it all costs what a histogram does.
"""

import math
from dataclasses import replace

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.record import Arms
from causal_aim.privacy.budget import Budget
from causal_aim.schema.where import Where
from causal_aim.tables.table import UNIT, Table, ticks


def named(name: str, subgroup: str | None) -> str:
    return f"{name} in subgroup {subgroup}" if subgroup else name


def in_group(where: Where | None, rows: Rows) -> Bools:
    return np.ones(len(rows), dtype=bool) if where is None else where.mask(rows.x)


def measure_arms(
    table: Table,
    budget: Budget,
    window: tuple[float, float],
    share: float,
    *,
    subgroup: str | None = None,
    count_beyond: bool = True,
) -> Arms:
    outcome, where = table.schema.outcome, table.schema.subgroups.get(subgroup or "")
    low, high = window
    sides = [side for side in (0, 1) if count_beyond and window[side] != outcome.bounds[side]]
    nodes = np.array([*np.linspace(0, 1, 2 if outcome.binary else 3), *sides])

    def sums(rows: Rows) -> Floats:
        u = np.clip((rows.y - low) / (high - low), 0, 1)
        beyond = np.array([rows.y < low, rows.y > high])[sides]
        within = np.array([1 - u, u] if outcome.binary else [(1 - u) ** 2, 2 * u * (1 - u), u**2])
        terms, inside = ticks(np.vstack([within * ~beyond.any(axis=0), beyond])), in_group(where, rows)
        return np.array([terms @ (inside & (rows.t == arm)) for arm in (0, 1)])

    # A row's terms are not negative and sum to at most 1, so two rows differ by 2 in ℓ₁ and by √2 in ℓ₂.
    name, totals = named("arms", subgroup), table.total(sums)
    if budget.accounting == "analytic":
        measurement = budget.gaussian(name, totals, sensitivity=math.sqrt(2), share=share)
    else:
        measurement = budget.laplace(name, totals, sensitivity=2, share=share)

    cells, sd = measurement.values.reshape(2, -1), measurement.sd
    mass_sd = sd * math.sqrt(len(nodes))
    masses = np.clip(cells.sum(axis=1), np.clip(mass_sd, 1 / (4 * table.n), 1 / 2), 1)
    means = np.clip(cells @ nodes / masses, 0, 1)
    noise = (sd / masses) ** 2 * ((nodes - means[:, None]) ** 2).sum(axis=1)
    # No variance on [0, 1] exceeds m(1 − m). Below its own noise, a variance is taken at half that noise.
    variances = np.clip(cells @ (nodes == 1) / masses - means**2, 0, means * (1 - means))
    beyond = np.zeros((2, 2))
    beyond[:, sides] = cells[:, len(nodes) - len(sides) :]
    return Arms(
        subgroup=subgroup,
        masses=masses,
        mass_sd=float(mass_sd),
        means=low + (high - low) * means,
        variances=(high - low) ** 2 * np.maximum(variances, np.minimum(sd / masses, 0.25) / 2),
        noise=(high - low) ** 2 * noise,
        beyond=beyond,
    )


def recounted(table: Table, budget: Budget, arms: Arms, most: float) -> Arms:
    """After a closer look at the smaller arm's size, unless that is known to within an eighth."""
    smaller = int(arms.masses.argmin())
    if arms.masses[smaller] > 8 * arms.mass_sd:
        return arms
    share = min((8 * budget.gaussian_scale(1) / (table.n * arms.masses[smaller])) ** 2, most)
    # A row adds 0 or 1.
    totals = table.total(lambda rows: np.array([UNIT * np.sum(rows.t == smaller)]))
    seen = budget.gaussian("size of the smaller arm", totals, sensitivity=1, share=share)
    trust = arms.mass_sd**2 / (arms.mass_sd**2 + seen.sd**2)
    sd, masses = seen.sd * math.sqrt(trust), arms.masses.copy()
    masses[smaller] = max(masses[smaller] + trust * (seen.values[0] - masses[smaller]), sd)
    return replace(arms, masses=masses, mass_sd=sd)
