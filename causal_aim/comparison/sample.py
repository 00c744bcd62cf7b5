"""A real table or a copy, as the analyses take it: with its weights, its people, its strata and its clusters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.comparison.censoring import completed
from causal_aim.comparison.fits import fit
from causal_aim.data.rows import Rows
from causal_aim.data.terms import Term, design_of
from causal_aim.schema.schema import Schema


@dataclass(frozen=True, eq=False)
class Sample:
    rows: Rows
    schema: Schema
    terms: Sequence[Term]

    @cached_property
    def weights(self) -> Floats:
        """With a mean of 1."""
        return self.rows.weight / (self.rows.weight.mean() or 1)

    @cached_property
    def arms(self) -> Bools:
        """(arms, rows)."""
        return self.rows.arm == np.arange(len(self.schema.treatment.arms))[:, None]

    @cached_property
    def z(self) -> Floats:
        """The constant and the terms."""
        return np.vstack([np.ones(len(self.rows)), design_of(self.terms, self.rows.x)])

    @cached_property
    def treatments(self) -> Floats:
        """What a regression has for the treatment: the dose, or each treated arm."""
        return self.responses[-1:] if self.schema.treatment.dose else self.arms[1:].astype(np.float64)

    @cached_property
    def responses(self) -> Floats:
        """The schema's, with each censored time completed."""
        values = self.rows.outcomes[: len(self.schema.responses)].copy()
        for j, event in self.schema.events.items():
            seen, end = ~np.isnan(values[j]), self.schema.outcomes[j].as_number.ends[1]
            events = self.rows.outcomes[event, seen] == 1
            values[j, seen] = completed(
                values[j, seen], events, end, self.arms[:, seen], self.z[1:, seen], self.weights[seen]
            )
        return values

    @property
    def stratified(self) -> bool:
        """A copy has no strata, even if its study has."""
        return bool(self._strata.any())

    def outcome(self, j: int) -> tuple[Floats, Floats]:
        """Its values and their weights, which are both 0 where it is blank."""
        y = self.responses[j]
        return np.nan_to_num(y), self.weights * ~np.isnan(y)

    def enough(self, weights: Floats) -> Bools:
        """For each treated arm, whether it and the control have two rows of some weight."""
        counts = np.count_nonzero(self.arms * weights, axis=1)
        return np.minimum(counts[1:], counts[0]) >= 2

    def variances(self, influences: Floats) -> Floats:
        """Of sums of these, along the last axis. One person's rows may be alike, and so may one cluster's."""
        if not self.schema.cluster:
            return np.sum(self.rows.by_person(influences) ** 2, axis=-1)
        order, starts = self._clusters
        totals = np.add.reduceat(influences[..., order], starts, axis=-1)
        return np.sum(totals**2, axis=-1) * (len(starts) / (len(starts) - 1) if starts[1:].size else np.nan)

    def stratum_means(self, values: Floats, weights: Floats) -> Floats:
        """Each row's stratum's, for (columns, rows)."""
        sums = np.array([np.bincount(self._strata, weights * column) for column in values])
        return (sums / np.maximum(np.bincount(self._strata, weights), 1e-300))[:, self._strata]

    def stratum_effects(self, y: Floats, weights: Floats) -> tuple[Floats, float]:
        """Each row's fixed effect, beside the arms and the terms. Then the factor on a variance for fitting those."""
        if not self.stratified:
            return np.zeros(len(y)), 1.0
        both = np.vstack([y, self.treatments, self.z[1:]])
        means = self.stratum_means(both, weights)
        centred = both - means
        slopes, _ = fit(np.vstack([self.z[:1], centred[1:]]), centred[0], weights, logistic=False)
        strata = self._strata[weights > 0]
        # A stratum that is one person's rows takes nothing from the variance between people.
        people = np.unique(np.stack([strata, np.cumsum(self.rows.first)[weights > 0]]), axis=1)[0]
        sizes = np.bincount(people)
        shared = sizes[sizes > 1]
        return means[0] - slopes[1:] @ means[1:], max(shared.sum(), 1) / max(shared.sum() - len(shared), 1)

    @cached_property
    def _clusters(self) -> tuple[Integers, Integers]:
        """An order that puts each one's rows together, and where each then begins."""
        order = np.argsort(self.rows.cluster, kind="stable")
        return order, np.unique(self.rows.cluster[order], return_index=True)[1]

    @cached_property
    def _strata(self) -> Integers:
        return np.unique(self.rows.stratum, return_inverse=True)[1].astype(np.int64)
