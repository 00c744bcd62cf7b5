"""Gathers what the report on a joint study says."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.inference.analysis import estimates
from causal_aim.inference.effect import Effect
from causal_aim.inference.means import MEAN, SCALES, has_scale
from causal_aim.methods.joint.models import listed_estimands
from causal_aim.releases.release import Release
from causal_aim.report.axis import Axis
from causal_aim.report.templates import POPULATIONS
from causal_aim.schema.columns import Outcome


@dataclass(frozen=True, kw_only=True)
class Forest:
    """Each treated arm's effect in one population, with its interval alone and `together` with the others."""

    title: str
    effects: list[Effect]
    together: list[Effect]


@dataclass(frozen=True, kw_only=True)
class Section:
    """One outcome's. `ratios` go by scale, and are of the `means`."""

    outcome: Outcome
    forests: list[Forest]
    means: list[Effect]
    ratios: dict[str, list[Effect]]

    @property
    def axis(self) -> Axis:
        return Axis.around(end for forest in self.forests for e in forest.together if e.known for end in e.ci)

    @property
    def shares(self) -> dict[str, float]:
        """Of the main effects' variance, on average over the arms."""
        known = [effect.shares for effect in self.forests[0].effects if effect.known]
        return {
            source: float(np.mean([one[source] for one in known])) for source in (known[0] if known else ())
        }


def sections(release: Release, subgroups: Sequence[str], level: float) -> list[Section]:
    schema = release.schema
    listed = listed_estimands(schema)
    questions: dict[str, tuple[str, str | None]] = {POPULATIONS[name]: (name, None) for name in listed}
    for where in dict.fromkeys([*schema.subgroups, *subgroups]):
        text = f"{where} ({schema.subgroups[where].text})" if where in schema.subgroups else where
        questions[f"{text}, {listed[0].upper()}"] = (listed[0], where)
    answers = {
        title: [estimates(release, *question, level, SCALES[0], together) for together in (False, True)]
        for title, question in questions.items()
    }
    means = estimates(release, MEAN, None, level, SCALES[0], False)
    ratios = {
        scale: estimates(release, "ate", None, level, scale, False)
        for scale in SCALES[1:]
        if any(has_scale(outcome, scale) for outcome in schema.outcomes)
    }
    return [
        Section(
            outcome=outcome,
            forests=[
                Forest(title=title, effects=_on(outcome, alone), together=_on(outcome, together))
                for title, (alone, together) in answers.items()
            ],
            means=_on(outcome, means),
            ratios={
                scale: _on(outcome, found) for scale, found in ratios.items() if has_scale(outcome, scale)
            },
        )
        for outcome in schema.outcomes
    ]


def _on(outcome: Outcome, effects: list[Effect]) -> list[Effect]:
    return [effect for effect in effects if effect.outcome == outcome.column]
