"""One copy's law: its people, then its covariates, its arms and its outcomes. It is fitted once, on rows of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.record import Record
from causal_aim.targeted.synthesise.arms import Arms
from causal_aim.targeted.synthesise.covariates import Covariates
from causal_aim.targeted.synthesise.effects import Effects
from causal_aim.targeted.synthesise.entropy import Singles
from causal_aim.targeted.synthesise.groups import Groups
from causal_aim.targeted.synthesise.outcomes import Drawn, fitted_outcome
from causal_aim.targeted.synthesise.people import DrawnPanel, score_parts, scores
from causal_aim.targeted.synthesise.targets import Target
from causal_aim.targeted.synthesise.together import outcomes_root

_BLOCK_ROWS = 20_000


@dataclass(frozen=True, kw_only=True, eq=False)
class OutcomeDraws:
    """Each outcome's marginal and links, the effects' `targets`, and each arm's part that is `blank`."""

    groups: Sequence[Groups]
    links: Sequence[Drawn]
    targets: Sequence[Target]
    blank: Floats


class Table:
    """It draws so many rows at a call. Each has this `weight`, if the study is weighted."""

    def __init__(
        self,
        record: Record,
        people: DrawnPanel,
        covariates: Covariates,
        arms: Arms,
        drawn: OutcomeDraws,
        weight: float | None,
        rng: np.random.Generator,
    ) -> None:
        self._people, self._covariates, self._arms = people, covariates, arms
        self._blank, self._weight = drawn.blank, weight
        x, first, layout = covariates.x, covariates.first, covariates.layout
        design, chances = layout.design(x), arms.chances(x, first)
        arm = arms.draw(chances, first, rng)
        self._effects = effects = Effects(drawn.targets, x, chances, design[layout.terms])
        self._outcomes = [
            fitted_outcome(j, *pair, layout, design, effects, arm)
            for j, pair in enumerate(zip(drawn.groups, drawn.links, strict=True))
        ]
        own = [outcome.chances(design, effects.functions, chances, arm) for outcome in self._outcomes]
        self._own_parts = np.array(
            [
                people.own_part(len(x) + j, partial(outcome.groups.draw, own[j], rng=rng), first, rng)
                for j, outcome in enumerate(self._outcomes)
            ]
        )
        parts = score_parts(first, len(own), rng)
        self._root = outcomes_root(record, lambda root: self._values(own, root @ parts, rng), rng)

    def __call__(self, rows: int, rng: np.random.Generator) -> Rows:
        count = -(-rows // _BLOCK_ROWS)
        return Rows.joined([self._block((rows + k) // count, rng) for k in range(count)])

    def _block(self, rows: int, rng: np.random.Generator) -> Rows:
        first, layout = self._people.first(rows, rng), self._covariates.layout
        x = self._covariates.draw(first, rng)
        design, chances = layout.design(x), self._arms.chances(x, first)
        arm = self._arms.draw(chances, first, rng)
        functions = self._effects.functions_at(x, chances, design[layout.terms])
        own = [outcome.chances(design, functions, chances, arm) for outcome in self._outcomes]
        values = self._values(own, self._root @ score_parts(first, len(own), rng), rng)
        if self._blank.any():
            values[rng.random(values.shape) < self._blank[:, arm]] = np.nan
        weight = None if self._weight is None else np.full(rows, self._weight)
        return Rows(x, arm, values, weight=weight, first=first if self._people.sizes else None)

    def _values(self, chances: Sequence[Singles], parts: Floats, rng: np.random.Generator) -> Floats:
        each = zip(self._outcomes, chances, scores(parts, self._own_parts), strict=True)
        return np.array([outcome.groups.draw(own, normals, rng) for outcome, own, normals in each])
