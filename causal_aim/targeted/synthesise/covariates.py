"""Synthetic covariates. Each is drawn given those before it, from the chances of most entropy that keep its links."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.schema.schema import Schema
from causal_aim.synthesis.repair import keep_rules_in_people
from causal_aim.targeted.posterior.correlations import Correlations
from causal_aim.targeted.synthesise.design import Layout
from causal_aim.targeted.synthesise.entropy import Singles, chances_of, most_entropy
from causal_aim.targeted.synthesise.groups import Groups
from causal_aim.targeted.synthesise.people import DrawnPanel, score_parts, scores
from causal_aim.targeted.tabulation import Basis


@dataclass(frozen=True, eq=False)
class _Column:
    groups: Groups
    coefficients: Floats
    own_part: float


class Covariates:
    """One copy's law. It is fitted while the rows `x` are drawn, whose people begin where `first` says.

    `correlations` are one draw of their `law`.
    """

    def __init__(
        self,
        schema: Schema,
        bases: Sequence[Basis],
        groups: Sequence[Groups],
        people: DrawnPanel,
        law: Correlations,
        correlations: Floats,
        first: Bools,
        rng: np.random.Generator,
    ) -> None:
        self._schema, self._people, self._columns = schema, people, dict[int, _Column]()
        # What never changes must not follow what does. A column of many groups is cheapest to fit early.
        order = sorted(range(len(groups)), key=lambda j: (not people.steady(j), -len(groups[j].shares)))
        self.layout = layout = Layout(bases, order, law, correlations)
        design, x = np.ones((layout.width, len(first)), np.float32), np.empty((len(groups), len(first)))
        sds = np.ones(1)
        for j in order:
            own = groups[j]
            targets, sds = layout.covariances(j, own.standardised, sds), np.r_[sds, own.sds]
            coefficients = most_entropy(own.shares, people.seen_by(j, design, first), targets)
            own_part = 0.0
            if people.sizes:
                values = partial(own.draw, chances_of(coefficients, design), rng=rng)
                own_part = people.own_part(j, values, first, rng)
            self._columns[j] = _Column(own, coefficients, own_part)
            self._fill(j, x, design, first, rng)
        self.x, self.first = self._lawful(x, first, rng), first

    def draw(self, first: Bools, rng: np.random.Generator) -> Floats:
        design = np.ones((self.layout.width, len(first)), np.float32)
        x = np.empty((len(self._columns), len(first)))
        for j in self._columns:
            self._fill(j, x, design, first, rng)
        return self._lawful(x, first, rng)

    def _fill(self, j: int, x: Floats, design: Singles, first: Bools, rng: np.random.Generator) -> None:
        column, source = self._columns[j], self._people.source(j, first)
        # Only their order counts, and even numbers are far cheaper to draw than normal ones.
        (order,) = (
            scores(score_parts(first, 1, rng), column.own_part)
            if column.own_part
            else rng.random((1, len(first)))
        )
        seen = self._people.seen_by(j, design[: column.coefficients.shape[1]], first)
        cells = column.groups.cells(chances_of(column.coefficients, seen), order, rng)
        design[self.layout.places[j]] = column.groups.functions.astype(np.float32).take(cells[source], axis=1)
        x[j] = column.groups.decoded(cells, rng)[source]

    def _lawful(self, x: Floats, first: Bools, rng: np.random.Generator) -> Floats:
        """The rules are kept before the arms and outcomes are drawn, so that those follow the values that stay."""
        keep_rules_in_people(x, self._schema, first, set(filter(self._people.steady, self._columns)), rng)
        return x
