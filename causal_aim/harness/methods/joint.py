"""`targeted`, scored on every arm, outcome and scale, and what comes of leaving a part of the schema out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from causal_aim.errors import InputError, require_choice
from causal_aim.harness.datasets.joint_studies import JointDraw, effect_name, with_blanks_at_random
from causal_aim.harness.trial import ANY_STUDY, Result, Trial
from causal_aim.inference.analysis import estimates
from causal_aim.inference.effect import Effect
from causal_aim.inference.means import has_scale
from causal_aim.privacy.accounting import gaussian_epsilon, gaussian_mu
from causal_aim.releases.release import Release
from causal_aim.schema.schema import Schema
from causal_aim.targeted.measure import release

IGNORED = ("weights", "person", "blanks")
SPLITS = ("sum", "account")


@dataclass(frozen=True, kw_only=True)
class Joint:
    """`ignore` leaves a part of the schema out. `apart` gives each outcome a release of its own, and they share the
    budget: as a `sum` of ε and of δ, or exactly, as an `account` does. With `name_subgroup`, the schema names the
    data set's.
    """

    takes: ClassVar[Sequence[str]] = ANY_STUDY

    ignore: str | None = None
    apart: str | None = None
    name_subgroup: bool = False

    def __post_init__(self) -> None:
        for what, value, choices in (("part to ignore", self.ignore, IGNORED), ("split", self.apart, SPLITS)):
            if value is not None:
                require_choice(what, value, choices)

    def __call__(self, trial: Trial) -> Result:
        if not isinstance(draw := trial.draw, JointDraw):
            raise InputError(
                "the method joint needs a data set that knows every arm's mean, such as penn; use targeted on this one"
            )
        schema, effects, extras = self._schema(draw), dict[str, Effect](), {}
        schemas = (
            [replace(schema, outcome=o, more_outcomes=()) for o in schema.outcomes]
            if self.apart
            else [schema]
        )
        for own in schemas:
            made = release(draw.table_for(own), self._part(trial, len(schemas)).budget())
            effects |= _named(made, schema)
        if not self.apart:
            for kind, estimand in (("ate", "ate"), ("mean", "mean")):
                together = _by_name(kind, estimates(made, estimand, None, 0.95, "difference", True), schema)
                held = all(e.ci[0] <= draw.truth[name] <= e.ci[1] for name, e in together.items())
                extras[f"simultaneous_{kind}_held"] = float(held)
        extras["unknown"] = sum(not effect.known for effect in effects.values()) / len(effects)
        return Result(effects=effects, extras=extras)

    def _schema(self, draw: JointDraw) -> Schema:
        schema = replace(draw.schema, subgroups={"named": draw.subgroup} if self.name_subgroup else {})
        if self.ignore == "blanks":
            return with_blanks_at_random(schema, False)
        if self.ignore == "weights":
            return replace(schema, weights=None)
        return replace(schema, person=None) if self.ignore else schema

    def _part(self, trial: Trial, parts: int) -> Trial:
        if self.apart == "account":
            return replace(
                trial,
                epsilon=gaussian_epsilon(gaussian_mu(trial.epsilon, trial.delta) / parts**0.5, trial.delta),
            )
        return replace(trial, epsilon=trial.epsilon / parts, delta=trial.delta / parts)


def _named(made: Release, whole: Schema) -> dict[str, Effect]:
    questions: dict[str, tuple[str, str | None, str]] = {
        name: (name, None, "difference") for name in ("ate", "mean")
    }
    for scale in ("ratio", "odds_ratio"):
        if any(has_scale(outcome, scale) for outcome in made.schema.outcomes):
            questions[scale] = ("ate", None, scale)
    if not whole.treatment.randomised:
        questions |= {name: (name, None, "difference") for name in ("att", "atc", "ato")}
    if whole.subgroups:
        questions["subgroup"] = ("ate", "named", "difference")
    return {
        name: effect
        for kind, (estimand, where, scale) in questions.items()
        for name, effect in _by_name(
            kind, estimates(made, estimand, where, 0.95, scale, False), whole
        ).items()
    }


def _by_name(kind: str, effects: list[Effect], schema: Schema) -> dict[str, Effect]:
    outcomes, arms = [outcome.column for outcome in schema.outcomes], schema.treatment.arms
    return {effect_name(kind, outcomes.index(str(e.outcome)), arms.index(e.arm)): e for e in effects}
