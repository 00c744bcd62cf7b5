"""The question that `estimate` answered, in words."""

from collections.abc import Sequence

from causal_aim.escaping import escaped
from causal_aim.inference.effect import LATE, SLOPE, Effect, estimand_name, verdict
from causal_aim.inference.means import HAZARD_RATIO, MEAN, RESTRICTED_MEAN, SCALES
from causal_aim.releases.summary import AMONG, arms_against, change_in, measure
from causal_aim.schema.schema import Schema


def heading(schema: Schema, effect: Effect) -> str:
    """The question, and what its interval shows."""
    treatment, where = schema.treatment, f" where {effect.where}" * bool(effect.where)
    if effect.estimand == MEAN:
        what = _compared(schema, effect) if effect.quantity else "the mean outcome"
        whose = "in the later period, if the treated" if schema.two_periods else "if everyone"
        return escaped(f"{what[0].upper()}{what[1:]} {whose}{where} had {treatment.column} = {effect.arm}")
    pair = treatment.arms[:2] if effect.arm is None or effect.versus is None else (effect.versus, effect.arm)
    arms, taken = arms_against(schema, *pair), treatment.received or treatment.dose
    question = [
        f"The effect of {change_in(taken) if taken and effect.estimand in (LATE, SLOPE) else arms}",
        f" on {_compared(schema, effect)}, on average {AMONG[effect.estimand]}{where}",
        f", with {arms} as the instrument" * (effect.estimand == LATE),
        ", as a difference in differences" * schema.two_periods,
    ]
    return "\n".join([escaped("".join(question)), *[verdict(effect)] * effect.known])


def _compared(schema: Schema, effect: Effect) -> str:
    outcome = next((own for own in schema.responses if own.column == effect.outcome), schema.outcome)
    if effect.scale == HAZARD_RATIO and outcome.event:
        return f"the hazard of {outcome.event.column}{_up_to(effect)}"
    if not effect.quantity:
        return measure(outcome)
    if effect.at is None or effect.quantity.startswith("the "):
        return f"{outcome.column} ({effect.quantity})"
    return f"the chance that {outcome.column} " + (
        f"is past {effect.at:,.15g}" if outcome.event else f"reaches {effect.at}"
    )


def _up_to(effect: Effect) -> str:
    return f" up to {effect.at:,.15g}" if effect.scale == HAZARD_RATIO and effect.at is not None else ""


def table_heading(schema: Schema, effects: Sequence[Effect], scale: str) -> str:
    """Of several outcomes' or arms' answers to one question, on the `scale` that was asked for."""
    first, treatment = effects[0], schema.treatment
    taken = (treatment.received or treatment.dose) if first.estimand in (LATE, SLOPE) else None
    scale = SCALES[0] if scale == RESTRICTED_MEAN else scale.replace("_", " ")
    scale += " in differences" * (schema.two_periods and scale == SCALES[0])
    parts = [
        "Each arm's adjusted mean" if first.estimand == MEAN else f"The {estimand_name(first.estimand)}",
        " in the later period, among the treated" * (first.estimand == MEAN and schema.two_periods),
        f" for {change_in(taken)}" if taken else "",
        f" where {first.where}" * bool(first.where),
        f", for {first.quantity}" * bool(first.quantity and len({own.quantity for own in effects}) == 1),
        f", as the {scale}{_up_to(first)} against {treatment.column} = {first.versus}"
        * (first.versus is not None),
        f", with {100 * first.level:g}% {'simultaneous ' * first.simultaneous}intervals",
    ]
    return escaped("".join(parts))
