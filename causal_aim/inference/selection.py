"""Copies of one subgroup. Whole tables are drawn a batch at a time, and the rows that meet its condition are kept."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from causal_aim.arrays import Bools
from causal_aim.data.rows import Copy, Rows
from causal_aim.errors import InputError
from causal_aim.escaping import escaped
from causal_aim.inference.analysis import solvable
from causal_aim.schema import limits
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.synthesis.repair import as_shown

Copies = Callable[[int, int, np.random.Generator], Iterator[Copy]]
"""So many copies of the whole table, each for so many rows."""

_PILOT_COPIES, _PILOT_ROWS, _PILOT_MEMBERS = 9, 10_000, 200
_LEAST_BATCH = 2_000  # a batch shares out its cells and keeps the rules as a whole, which takes some rows
_PROBE_EXPECTED, _PROBE_FOUND = 100, 5
_REDRAWS, _PATIENCE = 10, 1_000


@dataclass(frozen=True)
class Selection:
    """The release shows that a `share` of the rows are `where`. No more than `batch` rows are drawn at once."""

    where: Where
    schema: Schema
    share: float
    batch: int

    @classmethod
    def of(cls, where: Where, schema: Schema, n: int, copies: Copies, batch: int) -> "Selection":
        """The share comes from a few copies, and always the same ones, so that it depends on no seed."""
        rng, shares = np.random.default_rng(0), []
        most = min(2 * n, limits.SUBGROUP_MEMBERS * limits.SUBGROUP_RARITY)
        for copy in copies(_PILOT_COPIES, n, rng):
            members = drawn = 0
            while drawn < most and members < _PILOT_MEMBERS:
                with solvable():
                    members += int(_inside(where, schema, copy(_PILOT_ROWS, rng)).sum())
                drawn += _PILOT_ROWS
            shares.append(members / drawn)
        # Noise lends an empty subgroup many rows in a few copies, which would carry the mean.
        if np.median(shares) < max(limits.SUBGROUP_MEMBERS / n, 1 / limits.SUBGROUP_RARITY):
            raise _almost_none(where)
        return cls(where, schema, float(np.mean(shares)), batch)

    def copies(self, whole: Copies, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
        """A copy in which the noise has all but emptied the subgroup is replaced by another."""
        missing = count
        for attempt in range(_REDRAWS):
            # One copy alone is the central one, and asking for it again would change nothing.
            for copy in whole(max(missing, 2) if attempt else count, round(rows / self.share), rng):
                if self._has_members(copy, rng):
                    yield partial(self._rows, copy)
                    if not (missing := missing - 1):
                        return
        raise _almost_none(self.where)

    def _has_members(self, copy: Copy, rng: np.random.Generator) -> bool:
        with solvable():
            found = self._members(copy, _PROBE_FOUND, _PROBE_EXPECTED / self.share, rng)
        return len(found) == _PROBE_FOUND

    def _rows(self, copy: Copy, count: int, rng: np.random.Generator) -> Rows:
        if (
            len(rows := self._members(copy, count, _PATIENCE * (count + _PROBE_FOUND) / self.share, rng))
            < count
        ):
            raise _almost_none(self.where)
        return rows

    def _members(self, copy: Copy, count: int, most: float, rng: np.random.Generator) -> Rows:
        """So many, or as many as there are in about the `most` rows that may be drawn."""
        parts, drawn, missing = [], 0, count
        while missing and drawn < most:
            size = min(max(math.ceil((missing + 3 * missing**0.5) / self.share), _LEAST_BATCH), self.batch)
            inside = _inside(self.where, self.schema, rows := copy(size, rng))
            inside[np.flatnonzero(inside)[missing:]] = (
                False  # they are in random order, with each person's together
            )
            parts.append(rows[inside])
            drawn, missing = drawn + size, missing - len(parts[-1])
        return Rows.joined(parts)


def _inside(where: Where, schema: Schema, rows: Rows) -> Bools:
    for j in where.columns:
        rows.x[j] = as_shown(rows.x[j], schema.covariates[j])
    return where.mask(rows.x)


def _almost_none(where: Where) -> InputError:
    return InputError(
        f"the release shows no rows, or almost none, where {escaped(where.text[:200])}; copies need about "
        f"{limits.SUBGROUP_MEMBERS} such rows in the real table, and 1 in {limits.SUBGROUP_RARITY:,} of all, so widen "
        "the condition"
    )
