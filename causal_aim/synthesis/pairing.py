"""Deals a column's values out again among the rows, so that none exceeds its row's ceiling."""

import numpy as np

from causal_aim.arrays import Floats


def under_ceilings(values: Floats, ceilings: Floats, rng: np.random.Generator) -> Floats:
    """The same values in another order, if any order fits. Rows for which none is left keep their own.

    The values are dealt from the highest down. One stays in its row if it can. If not, it goes to a row that waits for
    one, or else to any row that can take it, whose own lower value is then dealt in its turn. A row that can take one
    value can take all that follow, so no choice spoils a later one, and as many rows as possible are served.
    """
    if not (over := values > ceilings).any():
        return values
    rows = np.flatnonzero(values <= values[over].max())
    rows = rng.permutation(rows)  # to break ties
    own, limits, chances = values.tolist(), ceilings.tolist(), rng.random(len(rows)).tolist()
    unable = rows[np.argsort(ceilings[rows], kind="stable")].tolist()
    holding: list[int] = []
    waiting: list[int] = []
    dealt, served = values.copy(), [False] * len(values)
    for row, chance in zip(rows[np.argsort(-values[rows], kind="stable")].tolist(), chances, strict=True):
        value = own[row]
        while unable and limits[unable[-1]] >= value:
            able = unable.pop()
            (waiting if own[able] > limits[able] else holding).append(able)
        if value <= limits[row] and not served[row]:
            served[row] = True
            continue
        while waiting or holding:
            if not served[taker := _pop_any(waiting or holding, chance)]:
                dealt[taker], served[taker] = value, True
                break
            chance = rng.random()
    return dealt


def _pop_any(rows: list[int], chance: float) -> int:
    k = int(chance * len(rows))
    rows[k], rows[-1] = rows[-1], rows[k]
    return rows.pop()
