"""The question that a plain study asks, with its regressions on the measured scales. A design starts from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.schema.schema import Schema
from causal_aim.targeted.measure.arms import Arms
from causal_aim.targeted.measure.marginals import Column, Derived
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.responses import response_of
from causal_aim.targeted.questions import Curve
from causal_aim.targeted.questions.arm_means import ArmMeans, Blanks
from causal_aim.targeted.questions.regressions import Choice, Mean
from causal_aim.targeted.record import Marginal

_STRETCH = 3.0  # the noise of a curve's point or of a slope, over that of a plain contrast
_OTHER_IMPORTANCE = 0.25  # beside an outcome's, of a response whose arms' means only the copies use

Key = int | tuple[str, int]
"""Of a column that gets histograms: a response's place, or a design's name for one more of that outcome."""


@dataclass(frozen=True, eq=False)
class Scales:
    """What has been measured when the question is posed."""

    schema: Schema
    people: People
    arms: Arms
    histograms: Mapping[Key, Column]

    @property
    def seen(self) -> Floats:
        """The part of the rows that has each response."""
        return self.arms.seen @ self.arms.shares


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """The `columns` and their `marginals` are the schema's responses, which are the `mixing` of the question's.

    The answers that matter most are the `focus` mixtures of the question's responses, each with its `importance`.
    Or they are `ratios` of each response's effect to that on the one that it follows.
    """

    question: ArmMeans
    columns: Mapping[int, Mean]
    marginals: Mapping[int, Marginal]
    mixing: Floats
    focus: Floats
    importance: Floats
    curves: Mapping[int, Curve]
    ratios: bool = False

    def with_response(self, j: int, response: Mean) -> "Study":
        outcomes = [response if k == j else own for k, own in enumerate(self.question.outcomes)]
        return replace(self, question=replace(self.question, outcomes=outcomes))

    def stretched(self, j: int) -> "Study":
        """A curve or a slope stands in for that response."""
        return self.with_response(j, replace(self.question.outcomes[j], stretch=_STRETCH))

    def with_curve(self, j: int, curve: Curve) -> "Study":
        return replace(self.stretched(j), curves=dict(sorted({**self.curves, j: curve}.items())))

    def among_everyone(self) -> "Study":
        """Each mean is then among all the rows, as the two sides of a ratio must be."""
        blanks = {j: replace(own, at_random=True) for j, own in self.question.blanks.items()}
        return replace(self, question=replace(self.question, blanks=blanks))


def plain_columns(schema: Schema) -> dict[Key, Derived]:
    return {
        j: (own.as_covariate(complete=not schema.has_blanks), partial(_outcome, j))
        for j, own in enumerate(schema.responses)
    }


def plain_study(scales: Scales) -> Study:
    schema, arms, count = scales.schema, scales.arms, len(scales.schema.responses)
    responses = [
        response_of(partial(_outcome, j), own.bounds, scales.histograms[j])
        for j, own in enumerate(schema.responses)
    ]
    blanks = {
        j: Blanks(
            regression=Choice(label=partial(_has, j), shares=np.array([1 - seen, seen]), on_arms=True),
            at_random=schema.responses[j].missing_at_random,
        )
        for j, seen in enumerate(scales.seen)
        if arms.seen[j].min() < 1
    }
    propensity = Choice(label=lambda rows: rows.arm, shares=arms.shares, known=schema.treatment.randomised)
    return Study(
        question=ArmMeans(propensity=propensity, outcomes=responses, blanks=blanks),
        columns=dict(enumerate(responses)),
        marginals={j: scales.histograms[j].marginal_of_values() for j in range(count)},
        mixing=np.eye(count),
        focus=np.eye(count),
        importance=np.where(np.arange(count) < len(schema.outcomes), 1, _OTHER_IMPORTANCE),
        curves={},
    )


def _has(j: int, rows: Rows) -> Integers:
    return 1 * ~np.isnan(rows.outcomes[j])


def _outcome(j: int, rows: Rows) -> Floats:
    return rows.outcomes[j]
