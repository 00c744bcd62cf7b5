"""Two periods in a copy. Each row is drawn with both periods' outcomes, and may then keep one period's alone."""

from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows, places
from causal_aim.schema.schema import Schema
from causal_aim.targeted.record import Record
from causal_aim.targeted.synthesise.targets import RIDGES, Target

_CLEAR_SDS = 3  # blanks stand out of the noise by so many standard deviations
_LEAST_PART = 0.02  # of an arm, in each period


@dataclass(frozen=True, eq=False)
class Periods:
    """A row has both periods, unless they are `apart`.

    It is then of the later one with its arm's chance `after`. Without those, a person's rows take them in turn.
    """

    apart: bool
    after: Floats | None

    @classmethod
    def drawn(cls, record: Record, schema: Schema, noise: float, rng: np.random.Generator) -> "Periods":
        if not schema.period or record.paired:
            return cls(bool(schema.period), None)
        (after, before), errors = _parts(record)
        totals = after.sum(axis=0) + before.sum(axis=0)
        shares = rng.normal(after.sum(axis=0) / totals, noise * np.linalg.norm(errors, axis=0) / 2 / totals)
        return cls(True, shares.clip(_LEAST_PART, 1 - _LEAST_PART))

    def seen(self, rows: Rows, rng: np.random.Generator) -> Floats:
        """The rows' outcomes. One that is blank is so in both periods."""
        after, before = np.split(rows.outcomes, 2)
        before = np.where(np.isnan(after), np.nan, before)
        if not self.apart:
            return np.vstack([after, before])
        later = (
            places(rows.first) % 2 == 1
            if self.after is None
            else rng.random(len(rows)) < self.after[rows.arm]
        )
        return np.vstack([np.where(later, after, np.nan), np.where(later, np.nan, before)])


def for_least_squares(treated: Target) -> Target:
    """A regression weighs the rows by their overlap. The release has no effect for that, so it gets the treated's."""
    return replace(treated, estimand="ato", ridge=RIDGES[0])


def blank_in_own_period(record: Record, schema: Schema, noise: float, rng: np.random.Generator) -> Floats:
    """(outcomes, arms): the part of two cross-sections with an outcome in neither, if it stands out or is expected."""
    (after, before), errors = _parts(record)
    lacking = 1 - after - before
    some = errors.all(axis=1) & (lacking.sum(axis=1) > _CLEAR_SDS * np.linalg.norm(errors, axis=1))
    some |= [outcome.missing_at_random for outcome in schema.outcomes]
    return some[:, None] * rng.normal(lacking, noise * errors)


def _parts(record: Record) -> tuple[Floats, Floats]:
    """The part of each arm that has each outcome in each period, and the error of the two periods' sum."""
    shares = record.shares.values
    parts = [1 - own.blank.values if own.blank else own.seen / shares for own in record.outcomes]
    errors = [own.blank.errors if own.blank else 0 * shares for own in record.outcomes]
    return np.reshape(parts, (2, -1, len(shares))).clip(1e-9), np.hypot(*np.split(np.array(errors), 2))
