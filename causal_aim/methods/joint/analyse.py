"""Means, and so effects, from a joint release. They depend on its record alone."""

from collections.abc import Iterator

import numpy as np

from causal_aim.data.rows import Copy
from causal_aim.errors import InputError, in_words
from causal_aim.escaping import escaped
from causal_aim.inference.effect import ADJUSTED, Effect, Question
from causal_aim.inference.means import ArmMeans
from causal_aim.methods.joint.models import heaviest, listed_estimands
from causal_aim.methods.joint.record import BEYOND_CAP
from causal_aim.methods.joint.stored import from_design
from causal_aim.methods.joint.synthesise import Synthesiser
from causal_aim.methods.targeted.estimate import too_few
from causal_aim.releases.release import Release

_WEAK = 0.05  # of the population, left to the outcome model

_WEIGHTS = "The variance allows for the weights. Any strata and clusters of the survey's design are not used."
_UNSEEN = 4  # standard deviations of a count's noise: about so many heavy people can go unnoticed
_HEAVY = (
    "The schema's bounds allow about {:,.0f} people, too few to be seen through the noise, to hold over a third of the "
    "weight or of the rows. The interval assumes that no such group exists."
)


class JointAnalysis:
    def __init__(self, release: Release) -> None:
        self._schema, self._n = release.schema, release.n
        self.record = from_design(release.design, release.schema)
        self._unseen = next((_UNSEEN * m.sd for m in release.measurements if m.name == BEYOND_CAP), 0.0)

    def estimate(self, question: Question, rng: np.random.Generator) -> Effect:
        """The first treated arm's effect on the first outcome."""
        return self.means(question, 0).effect(1, "difference", question.level)

    def means(self, question: Question, outcome: int) -> ArmMeans:
        schema, own = self._schema, self.record.outcomes[outcome]
        group = next((name for name, where in schema.subgroups.items() if where == question.where), None)
        # In a randomised study, every arm stands for the same people.
        estimand = "ate" if schema.treatment.randomised else question.estimand
        found = next((m for m in own.means if (m.estimand, m.subgroup) == (estimand, group)), None)
        if found is None or (question.where and not group):
            listed = ", ".join(dict.fromkeys(m.estimand for m in own.means if m.subgroup))
            has = f"has the {listed} in {', '.join(schema.subgroups)}" if listed else "has none"
            raise InputError(
                f"a release with {in_words(schema.joint)} answers only for the subgroups and estimands that its "
                f"schema names, and this one {escaped(has)}; ask the holder to name yours in a new release"
            )
        notes = [_WEIGHTS] * bool(schema.weights)
        if self._unseen * heaviest(schema) > self.record.mean_weight / 2:
            notes.append(_HEAVY.format(self._unseen * self._n))
        if estimand not in listed_estimands(schema):
            notes.append("The schema does not list this estimand, so it had little of the budget.")
        if (weak := found.unreached.max()) > _WEAK:
            notes.append(
                f"Overlap is weak: about {weak:.0%} of this population has almost no chance of being seen in one arm, "
                "so that arm's mean rests partly on the outcome model."
            )
        sd = self.record.share_sd
        enough = np.array([not too_few(share * found.size**0.5, sd, self._n) for share in own.seen])
        return ArmMeans(
            outcome=schema.outcomes[outcome],
            values=found.values,
            errors=found.errors,
            known=enough & (found.unreached < 1 / 2),
            notes=tuple(notes),
            diagnostics={
                ADJUSTED: float(len(self.record.features) > 1),
                "unreached_share": float(weak),
            },
            rows=self._n,
            sd=own.sd,
        )

    def copies(self, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
        """They draw packed joint rows."""
        return Synthesiser(self.record, self._schema, self._n).copies(count, rows, rng)


def read(release: Release) -> JointAnalysis:
    return JointAnalysis(release)
