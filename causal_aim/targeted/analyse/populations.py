"""The arms' means in the population that a question is about: as measured, or carried over from another."""

from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.data.binning import Binning
from causal_aim.errors import InputError
from causal_aim.escaping import escaped
from causal_aim.inference.effect import SLOPE, Question
from causal_aim.schema.schema import Schema
from causal_aim.targeted.analyse.carrying import carried
from causal_aim.targeted.record import Gap, Means, Record
from causal_aim.targeted.synthesise import Synthesiser
from causal_aim.targeted.synthesise.arms import population_weights

_NEGLIGIBLE = 0.01  # of a subgroup: a gap that takes less is not mentioned


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    """The `means` for the `question`. They are the record's own, `measured`, unless they were carried over from those.

    `gaps` are those that bear on this population.
    """

    question: Question
    means: Means
    measured: Means
    gaps: tuple[Gap, ...]


def answer_to(question: Question, record: Record, schema: Schema, synthesiser: Synthesiser) -> Answer:
    name = next((name for name, where in schema.subgroups.items() if where == question.where), None)
    if question.named == SLOPE:
        if question.where and name is None:
            raise InputError(
                "a slope is measured only in the subgroups that the schema names; ask the holder for this one"
            )
        slopes = next(own for own in record.slopes if own.subgroup == name)
        return Answer(question=question, means=slopes, measured=slopes, gaps=())
    measured = _nearest(record, question.estimand, name)
    same_people = measured.estimand == question.estimand or (
        schema.treatment.randomised and measured.estimand == "ate"
    )
    own_rows, means = question.where is None or measured.subgroup is not None, measured
    gaps = {
        gap: gap.share for gap in record.gaps if _matters(gap, question.estimand, len(record.shares.values))
    }
    if (question.where and gaps) or not (same_people and own_rows):
        x, chances = synthesiser.population
        inside = question.where.mask(x) if question.where else np.ones(x.shape[1], dtype=bool)
        if inside.any():
            gaps |= {gap: _share(gap, record, schema, x[:, inside]) for gap in gaps if gap.column is not None}
        if (
            own_rows and not inside.any()
        ):  # too rare to simulate, so its estimands are told apart by the allowance alone
            inside = ~inside
        if not inside.any():
            assert question.where
            raise InputError(
                f"the release shows no rows, or almost none, where {escaped(question.where.text)}; widen the "
                "condition, or ask the holder to name this subgroup in the schema of a new release"
            )
        if not (same_people and own_rows):
            before = population_weights(measured.estimand, chances) * (inside if own_rows else 1)
            after = (
                population_weights(measured.estimand if same_people else question.estimand, chances) * inside
            )
            columns = frozenset() if own_rows or not question.where else question.where.columns
            means = carried(
                measured, record, synthesiser, before, after, columns, other_estimand=not same_people
            )
        if not own_rows:
            means = replace(means, known=means.known & _reached(gaps, len(record.shares.values)))
    bearing = tuple(gap for gap, share in gaps.items() if share > _NEGLIGIBLE or not question.where)
    return Answer(question=question, means=means, measured=measured, gaps=bearing)


def _nearest(record: Record, estimand: str, subgroup: str | None) -> Means:
    """A named subgroup's if it has any, and otherwise the whole table's: the estimand's own, or else the first."""
    own = [means for means in record.means if means.subgroup == subgroup]
    choices = own or [means for means in record.means if means.subgroup is None]
    return next((means for means in choices if means.estimand == estimand), choices[0])


def _matters(gap: Gap, estimand: str, arms: int) -> bool:
    """An estimand gives no weight to rows that could not be in its own population."""
    return not {"ato": True, "atc": gap.arm == 0, "att": gap.arm == 1 and arms == 2}.get(estimand, False)


def _share(gap: Gap, record: Record, schema: Schema, x: Floats) -> float:
    """Of the rows `x`, those that lie in the gap."""
    assert gap.column is not None
    cells = Binning((schema.covariates[gap.column],), (tuple(record.marginals[gap.column].edges),))
    return float(np.isin(cells.encode(x[[gap.column]]), gap.codes).mean())


def _reached(shares: dict[Gap, float], arms: int) -> Bools:
    """Whether each arm has rows in half of the population at least."""
    return np.array(
        [all(share <= 1 / 2 for gap, share in shares.items() if gap.arm == arm) for arm in range(arms)]
    )
