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


def arm_of(schema: Schema, arm: Label | None, scale: str) -> int:
    arms = schema.treatment.arms
    if arm is None:
        return 1
    if len(found := Labels(arms).find(label("arm", arm))) != 1:
        raise InputError(f"unknown arm {arm!r}; choose from: {escaped(', '.join(map(str, arms)))}")
    if not (position := min(found)) and scale != MEAN:
        raise InputError(
            f"arm {arm!r} is the control, which effects are set against; ask for its mean, or another arm"
        )
    return position


def subgroup(schema: Schema, where: str) -> Where:
    """One of the schema's subgroups by its name, or else a condition."""
    if isinstance(where, str) and where.strip() in schema.subgroups:
        return schema.subgroups[where.strip()]
    try:
        return Where.parse(where, schema.covariates)
    except InputError as error:
        named = f". The named subgroups are: {', '.join(schema.subgroups)}" if schema.subgroups else ""
        raise InputError(f"{error}{escaped(named)}") from None
