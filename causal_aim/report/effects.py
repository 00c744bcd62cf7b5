"""Every effect that the report shows: for each outcome, arm and population."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from causal_aim.errors import InputError
from causal_aim.inference.analysis import Analysis, estimates, main_estimands
from causal_aim.inference.effect import Effect
from causal_aim.inference.means import MEAN, SCALES, has_scale
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.releases.release import Release
from causal_aim.report.axis import Axis
from causal_aim.report.templates import populations
from causal_aim.schema.columns import Outcome

_PERCENT = re.compile(r"(?<=about )(\d+)%")


@dataclass(frozen=True, kw_only=True)
class Forest:
    """Each treated arm's effect in one population, alone and `together` with the others, or else the `refusal`."""

    title: str
    effects: list[Effect]
    together: list[Effect]
    refusal: str | None = None

    @property
    def known(self) -> list[Effect]:
        return [effect for effect in self.effects if effect.known]


@dataclass(frozen=True, kw_only=True)
class Section:
    """One outcome's. The conclusions are about the `lead`. `ratios` go by scale, and are of the `means`."""

    outcome: Outcome
    forests: list[Forest]
    lead: Forest
    means: list[Effect]
    ratios: dict[str, list[Effect]]

    @property
    def axis(self) -> Axis:
        effects = (effect for forest in self.forests for effect in (*forest.effects, *forest.together))
        return Axis.around(end for effect in effects if effect.known for end in effect.ci)


def sections(
    release: Release, analysis: Analysis, subgroups: Sequence[str], level: float, seed: int | None
) -> list[Section]:
    schema = release.schema
    titles = populations(schema)
    main = main_estimands(schema, analysis) if len(titles) > 1 else tuple(titles)

    def asked(
        estimand: str, where: str | None = None, scale: str = SCALES[0], together: bool = False
    ) -> list[Effect]:
        return estimates(release, estimand, where, level, scale, together, seed=seed, analysis=analysis)

    def forests(title: str, estimand: str, where: str | None = None) -> list[Forest]:
        """One for each outcome."""
        try:
            alone = asked(estimand, where)
            together = asked(estimand, where, together=True) if alone[1:] else alone
        except InputError as error:
            return [Forest(title=title, effects=[], together=[], refusal=f"{error}.")] * len(schema.outcomes)
        return [
            Forest(title=title, effects=_on(o, alone), together=_on(o, together)) for o in schema.outcomes
        ]

    def offered(estimand: str, scale: str) -> list[Effect]:
        try:
            return asked(estimand, scale=scale)
        except InputError:
            return []

    whole = {name: forests(title, name) for name, title in titles.items()}
    parts = []
    for where in dict.fromkeys([*schema.subgroups, *subgroups]):
        title = f"{where} ({schema.subgroups[where].text})" if where in schema.subgroups else where
        parts.append(
            forests(title + f", {main[0].upper()}" * (main[0] != next(iter(titles))), main[0], where)
        )
    everyone = "att" if schema.two_periods else "ate"
    means, ratios = offered(MEAN, SCALES[0]), {scale: offered(everyone, scale) for scale in SCALES[1:]}
    return [
        Section(
            outcome=outcome,
            forests=[own[j] for own in (*whole.values(), *parts)],
            lead=next(
                (whole[name][j] for name in (*main, *whole) if whole[name][j].known), whole[main[0]][j]
            ),
            means=_on(outcome, means),
            ratios={
                scale: _on(outcome, found)
                for scale, found in ratios.items()
                if has_scale(outcome, scale) and not outcome.ordered
            },
        )
        for j, outcome in enumerate(schema.outcomes)
    ]


def cautions(parts: Sequence[Section]) -> dict[str, list[str]]:
    """Each note once, with the populations that it is about unless it is about all of them.

    The first note of an unknown effect is its reason, which stands in its line of the plot. Of a population's notes
    that differ only in a percentage, from one arm or outcome to the next, the largest is kept.
    """
    alike: dict[tuple[str, str], list[str]] = {}
    forests = [forest for part in parts for forest in part.forests if forest.effects]
    for forest in forests:
        for effect in forest.effects:
            for note in [note for note in effect.notes if note != NOT_PRIVATE][not effect.known :]:
                alike.setdefault((forest.title, _PERCENT.sub("", note)), []).append(note)
    about: dict[str, dict[str, None]] = {}
    for (title, _), notes in alike.items():
        largest = max(notes, key=lambda note: [int(share) for share in _PERCENT.findall(note)])
        about.setdefault(largest, {})[title] = None
    count = len({forest.title for forest in forests})
    return {note: list(titles) if len(titles) < count else [] for note, titles in about.items()}


def _on(outcome: Outcome, effects: list[Effect]) -> list[Effect]:
    return [effect for effect in effects if effect.outcome == outcome.column]
