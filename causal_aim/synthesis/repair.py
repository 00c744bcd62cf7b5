"""Makes synthetic rows keep the schema's rules, with as little change as it can.

Dropping the rows that break a rule would move every marginal. So such a row first swaps one value with another row, if
both can then keep the rules. A column that must stay below another is then dealt out again, for what no one swap
can do. So far every marginal is as it was. A row that is still at fault copies one of another row's values, or moves
its own between two columns, and at last copies all that the rules read. Nothing is clipped, which would make a spike.
"""

from collections.abc import Sequence, Set
from graphlib import CycleError, TopologicalSorter

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.schema.columns import Covariate, Numeric
from causal_aim.schema.conditions import Condition, Relation, pairs_of
from causal_aim.schema.rules import LinkedRules, linked
from causal_aim.schema.schema import Schema
from causal_aim.synthesis.pairing import under_ceilings

_ROUNDS, _IDLE_ROUNDS = 200, 20
_OUTCOME_BANDS = 5


def like_rows(t: Bools, y: Floats) -> Integers:
    """Strata of arm and outcome. Swaps within them keep each covariate's links to both."""
    y = np.nan_to_num(y, nan=np.nanmin(y, initial=0) - 1)  # blanks are a band of their own
    cuts = np.quantile(y, np.arange(1, _OUTCOME_BANDS) / _OUTCOME_BANDS)
    return 2 * (np.searchsorted(cuts, y) + np.searchsorted(cuts, y, "right")) + t.astype(np.int64)


def keep_rules(x: Floats, schema: Schema, strata: Integers, rng: np.random.Generator) -> None:
    """Changes `x` in place. Values move only within `strata`, until the last resort."""
    for group in linked(schema.rules):
        _mend(x, group, schema.covariates, strata, rng)


def keep_rules_in_people(
    x: Floats, schema: Schema, first: Bools, steady: Set[int], rng: np.random.Generator
) -> None:
    """Likewise, where people's rows begin at `first`, and the `steady` covariates never change within a person.

    People's first rows are mended among themselves, and settle those. Their later rows may then move only the others.
    """
    alike, person = np.zeros(len(first), dtype=np.int64), np.cumsum(first) - 1
    for group in linked(schema.rules):
        if not (fixed := sorted(steady & set(group.columns))):
            _mend(x, group, schema.covariates, alike, rng)
            continue
        _show(x, group, schema.covariates)
        _mend(heads := x[:, first], group, schema.covariates, alike[first], rng)
        x[:, first], x[fixed] = heads, heads[fixed][:, person]
        faults = _faults(group, x)
        for swap in (True, False):
            _move_values(x, group, faults, alike, rng, swap=swap, fixed=steady)
        columns, faulty = np.array(group.columns)[:, None], np.flatnonzero(faults)
        x[columns, faulty] = heads[columns, person[faulty]]


def _mend(
    x: Floats, group: LinkedRules, covariates: Sequence[Covariate], strata: Integers, rng: np.random.Generator
) -> None:
    _show(x, group, covariates)
    faults = _faults(group, x)
    pairs = list(dict.fromkeys(pair for clause in group.clauses for pair in pairs_of(clause)))
    orders = [pair for pair in pairs if pair.operator in ("<", "<=")]
    _move_values(x, group, faults, strata, rng, swap=True)
    if orders and faults.any():
        _deal_again(x, group, orders, faults, strata, rng)
        _move_values(x, group, faults, strata, rng, swap=True)
    _move_within_rows(x, group, [p for p in pairs if p.operator == "=="], faults, covariates, rng)
    _move_values(x, group, faults, strata, rng, swap=False)
    _move_within_rows(x, group, orders, faults, covariates, rng)
    if faults.any():
        columns, sound = np.array(group.columns)[:, None], np.flatnonzero(faults == 0)
        x[columns, np.flatnonzero(faults)] = (
            x[columns, rng.choice(sound, np.count_nonzero(faults))]
            if len(sound)
            else group.example(covariates)[:, None]
        )


def _show(x: Floats, group: LinkedRules, covariates: Sequence[Covariate]) -> None:
    for j in group.columns:
        x[j] = as_shown(x[j], covariates[j])


def as_shown(values: Floats, covariate: Covariate) -> Floats:
    """As a table will show them."""
    if not isinstance(covariate, Numeric):
        return values
    return (np.rint(values) if covariate.integer else values).clip(*covariate.ends)


def _faults(group: LinkedRules, x: Floats) -> Integers:
    """How many clauses each row breaks."""
    counts = np.zeros(x.shape[1], dtype=np.int64)
    for clause in group.clauses:
        counts += clause.opposite().mask(x)
    return counts


def _move_values(
    x: Floats,
    group: LinkedRules,
    faults: Integers,
    strata: Integers,
    rng: np.random.Generator,
    *,
    swap: bool,
    fixed: Set[int] = frozenset(),
) -> None:
    """Each round, each faulty row tries one value of another row, but no `fixed` one. `faults` is kept up to date."""
    if not faults.any():
        return
    order = np.argsort(strata, kind="stable")
    starts = np.searchsorted(strata[order], np.arange(strata.max() + 2))
    faulty, idle = np.flatnonzero(faults), 0
    for _ in range(_ROUNDS):
        rows, others = faulty, order[rng.integers(starts[strata[faulty]], starts[strata[faulty] + 1])]
        if swap:  # no row may be in two swaps at once
            others, first = np.unique(others, return_index=True)
            rows, others = rows[first][faults[others] == 0], others[faults[others] == 0]
        ours, theirs = x[:, rows], x[:, others]
        cell = _blamed(group, ours, fixed, rng), np.arange(len(rows))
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


def _blamed(group: LinkedRules, x: Floats, fixed: Set[int], rng: np.random.Generator) -> Integers:
    """For each row, a random covariate of a rule that it breaks. No broken rule has only `fixed` ones."""
    columns = np.zeros(x.shape[1], dtype=np.int64)
    for k in rng.permutation(len(group.clauses)):
        broken = group.clauses[k].opposite().mask(x)
        columns[broken] = rng.choice(sorted(group.clauses[k].columns - fixed), np.count_nonzero(broken))
    return columns


def _deal_again(
    x: Floats,
    group: LinkedRules,
    orders: Sequence[Relation],
    faults: Integers,
    strata: Integers,
    rng: np.random.Generator,
) -> None:
    """Each lower column in turn, from the top of a chain down. It is undone if it breaks more than it mends."""
    columns = list(group.columns)
    before = x[columns]
    for j in _highest_first(orders):
        ceilings = np.min(
            [_ceilings(x, j, clause) for clause in group.clauses if j in clause.columns], axis=0
        )
        for stratum in np.unique(strata[x[j] > ceilings]):
            rows = np.flatnonzero((strata == stratum) & ~np.isnan(x[j]))
            x[j, rows] = under_ceilings(x[j, rows], ceilings[rows], rng)
    if (left := _faults(group, x)).sum() <= faults.sum():
        faults[:] = left
    else:
        x[columns] = before


def _highest_first(orders: Sequence[Relation]) -> list[int]:
    above = {pair.left: [other.right for other in orders if other.left == pair.left] for pair in orders}
    try:
        return [j for j in TopologicalSorter(above).static_order() if j in above]
    except CycleError:  # as when the order of two columns depends on a third
        return list(above)


def _ceilings(x: Floats, j: int, clause: Condition) -> Floats:
    """How high column `j` may be in each row, as far as the clause holds it below other columns."""
    tops = [
        np.nextafter(x[pair.right], -np.inf) if pair.operator == "<" else x[pair.right]
        for pair in pairs_of(clause)
        if pair.left == j and pair.operator in ("<", "<=")
    ]
    if not tops:
        return np.full(x.shape[1], np.inf)
    opposite, own = clause.opposite(), x[j].copy()
    ceilings = np.where(opposite.mask(x), -np.inf, own)
    for top in (*tops, np.inf):
        x[j] = top
        ceilings = np.where(opposite.mask(x), ceilings, np.fmax(ceilings, top))
    x[j] = own
    return np.where(ceilings > -np.inf, ceilings, np.inf)  # no value of this column would mend those rows


def _move_within_rows(
    x: Floats,
    group: LinkedRules,
    pairs: Sequence[Relation],
    faults: Integers,
    covariates: Sequence[Covariate],
    rng: np.random.Generator,
) -> None:
    """Two values that must be equal both become one of them. Two in the wrong order change places."""
    for pair in [*pairs] * _IDLE_ROUNDS:
        if not faults.any():
            return
        rows = np.flatnonzero((faults > 0) & pair.opposite().mask(x))
        ours, both = x[:, rows], [pair.left, pair.right]
        numbers = [c for j in both if isinstance(c := covariates[j], Numeric)]
        values = ours[both[::-1]]
        if pair.operator == "==":
            values[:] = np.where(rng.random(len(rows)) < 1 / 2, *values)
        whole = [c.integer for c in numbers]
        rounded = [any(whole)] * 2 if pair.operator == "==" else whole
        values[rounded] = np.rint(values[rounded])
        ours[both], (lows, highs) = values, np.transpose([[c.ends] for c in numbers], (2, 0, 1))
        left = _faults(group, ours)
        better = (left < faults[rows]) & ((lows <= values) & (values <= highs)).all(axis=0)
        x[:, rows[better]], faults[rows[better]] = ours[:, better], left[better]
