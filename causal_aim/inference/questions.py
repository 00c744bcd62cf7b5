"""An analyst's words for an estimand, a subgroup, an outcome and an arm, checked against the schema."""

from causal_aim.errors import InputError, require_choice, require_number
from causal_aim.escaping import escaped
from causal_aim.inference.effect import ESTIMANDS, Question
from causal_aim.inference.means import MEAN, SCALES
from causal_aim.schema.columns import Label
from causal_aim.schema.declarations import label
from causal_aim.schema.schema import Schema
from causal_aim.schema.spelling import Labels
from causal_aim.schema.where import Where


def asked_of(
    schema: Schema, estimand: str, where: str | None, level: float, scale: str
) -> tuple[Question, str]:
    """An arm's own mean is in the ATE's population, and has a scale of its own."""
    name = require_choice(
        "estimand", estimand.lower() if isinstance(estimand, str) else estimand, (*ESTIMANDS, MEAN)
    )
    if require_choice("scale", scale, SCALES) != SCALES[0] and name == MEAN:
        raise InputError(f"one arm's mean has no {scale}; ask for the ate on that scale")
    question = Question(
        estimand="ate" if name == MEAN else name,
        where=None if where is None else subgroup(schema, where),
        level=require_number("level", level, above=0, below=1),
    )
    return question, MEAN if name == MEAN else scale


def outcome_of(schema: Schema, name: str | None) -> int:
    names = [outcome.column for outcome in schema.outcomes]
    return 0 if name is None else names.index(require_choice("outcome", name, names))


def versus_of(schema: Schema, versus: Label | None, scale: str) -> int | None:
    """The arm that the others are set against. One arm's own mean has none."""
    if scale == MEAN and versus is not None:
        raise InputError(
            f"one arm's mean is set against no other; drop versus={versus!r}, or ask for the ate"
        )
    return None if scale == MEAN else 0 if versus is None else _position(schema, "versus", versus)


def arm_of(schema: Schema, arm: Label | None, versus: int | None) -> int:
    """By default the first treated arm that is not the one set against."""
    if arm is None:
        return next(k for k in (*range(1, len(schema.treatment.arms)), 0) if k != versus)
    if (position := _position(schema, "arm", arm)) == versus:
        which = (
            "the control, which effects are set against" if versus == 0 else "the one that it is set against"
        )
        raise InputError(f"arm {arm!r} is {which}; ask for its mean, or another arm or versus")
    return position


def _position(schema: Schema, what: str, arm: Label) -> int:
    arms = schema.treatment.arms
    if len(found := Labels(arms).find(label(what, arm))) != 1:
        raise InputError(f"unknown arm {arm!r}; choose from: {escaped(', '.join(map(str, arms)))}")
    return min(found)


def subgroup(schema: Schema, where: str) -> Where:
    """One of the schema's subgroups by its name, or else a condition."""
    if isinstance(where, str) and where.strip() in schema.subgroups:
        return schema.subgroups[where.strip()]
    try:
        return Where.parse(where, schema.covariates)
    except InputError as error:
        named = f". The named subgroups are: {', '.join(schema.subgroups)}" if schema.subgroups else ""
        raise InputError(f"{error}{escaped(named)}") from None
