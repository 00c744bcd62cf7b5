"""Makes synthetic rows keep the schema's rules, with as little change as it can.

Dropping the rows that break a rule would move every marginal. So such a row first swaps one value with another row, if
both can then keep the rules. If no swap serves, it copies one of another row's values, and at last all that they read.
"""

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.schema.columns import Numeric
from causal_aim.schema.rules import LinkedRules, breaks, linked
from causal_aim.schema.schema import Schema

_ROUNDS, _IDLE_ROUNDS = 200, 20
_OUTCOME_BANDS = 5


def like_rows(t: Bools, y: Floats) -> Integers:
    """Strata of arm and outcome. Swaps within them keep each covariate's links to both."""
    cuts = np.quantile(y, np.arange(1, _OUTCOME_BANDS) / _OUTCOME_BANDS)
    return 2 * (np.searchsorted(cuts, y) + np.searchsorted(cuts, y, "right")) + t.astype(np.int64)


def keep_rules(x: Floats, schema: Schema, strata: Integers, rng: np.random.Generator) -> None:
    """Changes `x` in place. Values move only within `strata`, until the last resort."""
    for group in linked(schema.rules):
        for j in group.columns:  # as a table will show them
            if isinstance(covariate := schema.covariates[j], Numeric):
                low, high = covariate.bounds
                whole = covariate.integer
                x[j] = np.rint(x[j]).clip(np.ceil(low), np.floor(high)) if whole else x[j].clip(low, high)
        faults = _faults(group, x)
        for swap in (True, False):
            if faults.any():
                _move_values(x, group, faults, strata, rng, swap=swap)
        if faults.any():
            columns, sound = np.array(group.columns)[:, None], np.flatnonzero(faults == 0)
            x[columns, np.flatnonzero(faults)] = (
                x[columns, rng.choice(sound, np.count_nonzero(faults))]
                if len(sound)
                else group.example(schema.covariates)[:, None]
            )


def _faults(group: LinkedRules, x: Floats) -> Integers:
    """How many rules each row breaks."""
    counts = np.zeros(x.shape[1], dtype=np.int64)
    for rule in group.rules:
        counts += breaks(rule, x)
    return counts


def _move_values(
    x: Floats, group: LinkedRules, faults: Integers, strata: Integers, rng: np.random.Generator, *, swap: bool
) -> None:
    """Each round, each faulty row tries one value of one other row. `faults` is kept up to date."""
    order = np.argsort(strata, kind="stable")
    starts = np.searchsorted(strata[order], np.arange(strata.max() + 2))
    faulty, idle = np.flatnonzero(faults), 0
    for _ in range(_ROUNDS):
        rows, others = faulty, order[rng.integers(starts[strata[faulty]], starts[strata[faulty] + 1])]
        if swap:  # no row may be in two swaps at once
            others, first = np.unique(others, return_index=True)
            rows, others = rows[first][faults[others] == 0], others[faults[others] == 0]
        ours, theirs = x[:, rows], x[:, others]
        cell = _blamed(group, ours, rng), np.arange(len(rows))
        ours[cell], theirs[cell] = theirs[cell], ours[cell]
        left = _faults(group, ours)
        better = left < faults[rows]
        if swap:
            better &= _faults(group, theirs) == 0
            x[:, others[better]] = theirs[:, better]
        x[:, rows[better]], faults[rows[better]] = ours[:, better], left[better]
        faulty, idle = faulty[faults[faulty] > 0], 0 if better.any() else idle + 1
        if not len(faulty) or idle == _IDLE_ROUNDS:
            return


def _blamed(group: LinkedRules, x: Floats, rng: np.random.Generator) -> Integers:
    """For each row, a random covariate of a rule that it breaks."""
    columns = np.zeros(x.shape[1], dtype=np.int64)
    for k in rng.permutation(len(group.rules)):
        broken = breaks(group.rules[k], x)
        columns[broken] = rng.choice(sorted(group.rules[k].columns), np.count_nonzero(broken))
    return columns
