"""Which of a copy's outcomes are blank. That is at random within each arm."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.schema.schema import Schema
from causal_aim.targeted.record import Record
from causal_aim.targeted.synthesise.periods import blank_in_own_period

_MOST = 0.98  # of an arm, so that an analysis has every one
_STRIDES = (2**0.5, (1 + 5**0.5) / 2)  # their multiples' fractions are even, and unrelated


@dataclass(frozen=True, eq=False)
class Blanks:
    """Each arm's part that is `unanswered`, and of the rest each outcome's `own` parts: (outcomes, arms)."""

    unanswered: Floats
    own: Floats

    @classmethod
    def drawn(cls, record: Record, schema: Schema, noise: float, rng: np.random.Generator) -> "Blanks":
        parts = np.zeros((len(schema.outcomes), len(record.shares.values)))
        if schema.period and not record.paired:
            parts = blank_in_own_period(record, schema, noise, rng)
        else:
            for own, outcome in zip(parts, record.outcomes, strict=False):
                if outcome.blank:
                    own[:] = rng.normal(outcome.blank.values, noise * outcome.blank.errors)
        parts, unanswered = parts.clip(0, _MOST), unanswered_parts(record)
        if record.unanswered:
            unanswered = rng.normal(unanswered, noise * record.unanswered.errors).clip(0, _MOST)
        # A person who was paired lacked an outcome if either period did.
        return cls(unanswered, 1 - np.sqrt(1 - parts) if record.paired else parts)

    def punch(self, responses: Floats, scores: Floats, arm: Integers, rng: np.random.Generator) -> None:
        """Evenly along the outcomes' normal `scores`, so that the blanks add no sampling error between the copies."""
        outcomes = responses[: len(self.own)]
        for values, order, parts in zip(outcomes, scores, self.own, strict=False):
            values[_picked(parts, order, arm, _STRIDES[0], rng)] = np.nan
        outcomes[:, _picked(self.unanswered, scores[0], arm, _STRIDES[1], rng)] = np.nan


def _picked(
    parts: Floats, scores: Floats, arm: Integers, stride: float, rng: np.random.Generator
) -> Integers:
    if not parts.any():
        return arm[:0]
    order = np.lexsort([scores, arm])
    return order[(rng.random() + stride * np.arange(len(arm))) % 1 < parts[arm[order]]]


def unanswered_parts(record: Record) -> Floats:
    return record.unanswered.values.clip(0, _MOST) if record.unanswered else 0 * record.shares.values
