"""The doubly robust score of each outcome's mean in each arm, for one population. All that it holds is public."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.joint import JointRows
from causal_aim.methods.joint.measure.families import Response, own
from causal_aim.methods.joint.measure.nuisance import Nuisance, OutcomeModel
from causal_aim.methods.joint.models import added, arms_at, chances, in_each_arm, membership
from causal_aim.methods.targeted.additive import Positions, look_up
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.schema.where import Where

_BIAS_ROWS, _BIAS_DRAWS = slice(2000), slice(12)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fitted:
    """The models at some rows, each with an axis for arms: (arms, rows), or (outcomes, arms, rows).

    `members` says how much a row counts in the population, and `weights` how much its residual does. `counts` has
    no axis for arms: it is what a row is expected to count in each outcome's population.
    """

    e: Floats
    members: Floats
    seen: Floats
    counts: Floats
    weights: Floats
    means: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreRule:
    """No weight exceeds `bound` times its arm's typical one. Scores are in units of each outcome's residuals."""

    nuisance: Nuisance
    estimand: str
    where: Where | None
    bound: float

    @property
    def population(self) -> Population:
        return self.nuisance.population

    @cached_property
    def public(self) -> Fitted:
        """At the public rows in the group."""
        return self._fitted(self.population.positions[:, self.inside])

    @cached_property
    def inside(self) -> Bools:
        """The public rows in the group. One that has none of them gets them all."""
        x = self.population.x
        inside = self.where.mask(x) if self.where else np.ones(x.shape[1], dtype=bool)
        return inside | ~inside.any()

    @cached_property
    def centres(self) -> Floats:
        """What the models say of the means. The scores are what they miss."""
        public = self.public
        return np.array(
            [means @ count / count.sum() for means, count in zip(public.means, public.counts, strict=True)]
        )

    @cached_property
    def sizes(self) -> Floats:
        """Each outcome's population, as a share of the whole, as the models have it."""
        return self.public.counts.mean(axis=1) * self.inside.mean()

    @cached_property
    def variances(self) -> Floats:
        """Of each score, if rows were people of equal weight and residuals were all of one size."""
        public = self.public
        return self.inside.mean() * np.mean(public.e * public.seen * public.weights**2, axis=2)

    @cached_property
    def levels(self) -> Floats:
        """For each outcome, the factor on the arms' mean score. Contrasts matter more, and then get less noise."""
        public, arms = self.public, len(self.public.e)
        spreads = np.mean(added(public.e * public.members**2)) * public.means.mean(axis=1).var(axis=1)
        return 0.5 / np.sqrt(1 + arms**2 * spreads * self.inside.mean() / self.variances.sum(axis=1))

    def __call__(self, rows: JointRows) -> tuple[Floats, Floats]:
        """Each row's scores (outcomes, arms, rows), and how much it counts in each outcome's population."""
        fitted = self._fitted(self.population.basis.layout.positions(rows.x))
        ys = [
            (y - m.centre) / m.sd / m.residual_sd for y, m in zip(rows.y, self.nuisance.outcomes, strict=True)
        ]
        return self._scores(fitted, rows.arm, np.array(ys), self.where.mask(rows.x) if self.where else 1)

    def simulated(self, rng: np.random.Generator) -> Floats:
        """The public rows' scores, with arms and blanks from the models, and residuals shaped as the marginals are."""
        public = self.public
        # Each row has its own draw. Systematic sampling would add up the rows' rounding, and move hundreds of them.
        draws = (rng.permutation(public.e.shape[1]) + rng.random()) / public.e.shape[1]
        arm = arms_at(public.e, draws)
        ys = [
            np.where(
                rng.random(len(arm)) < own(seen, arm),
                own(means, arm) + model.shape.draw(len(arm), model.residual_sd, rng),
                np.nan,
            )
            for model, seen, means in zip(self.nuisance.outcomes, public.seen, public.means, strict=True)
        ]
        return self._scores(public, arm, np.array(ys), 1)[0]

    def _scores(
        self, fitted: Fitted, arm: Integers, ys: Floats, inside: Bools | int
    ) -> tuple[Floats, Floats]:
        arms, scores, counts = np.arange(len(fitted.e))[:, None] == arm, [], []
        for j, (model, y) in enumerate(zip(self.nuisance.outcomes, ys, strict=True)):
            counts.append(inside * own(fitted.members, arm) * self._counted(model, 1.0 * ~np.isnan(y)))
            modelled, left = fitted.means[j] - self.centres[j][:, None], np.nan_to_num(y - fitted.means[j])
            score = counts[j] * modelled + inside * arms * fitted.weights[j] * left
            scores.append(score - (1 - self.levels[j]) * added(score) / len(score))
        return np.array(scores), np.array(counts)

    def unmixing(self, j: int) -> Floats:
        """The matrix that undoes an outcome's level."""
        arms = len(self.public.e)
        return np.eye(arms) + (1 / self.levels[j] - 1) / arms

    def unreached(self, j: int) -> Floats:
        """The share of the population that each arm's bounded weights fall short by."""
        public, count = self.public, self.public.counts[j]
        return np.maximum(1 - np.sum(public.e * public.seen[j] * public.weights[j], axis=1) / count.sum(), 0)

    def bias(self, j: int) -> Floats:
        """The covariance of the means' biases: each the mean product of the weights' error and the model's."""
        public, model, propensity = self.public, self.nuisance.outcomes[j], self.nuisance.propensity
        features, biases = self.population.features[:, self.inside][:, _BIAS_ROWS], []
        errors = model.scored.deviations[:, :1] + model.scored.deviations[:, 1:]
        for k, deviation in enumerate(propensity.deviations[_BIAS_DRAWS]):
            e, seen = chances((propensity.values + deviation) @ features), public.seen[j][:, _BIAS_ROWS]
            if model.response:
                seen = Response.chances((model.response.values + model.response.deviations[k]) @ features)
            count = added(e * public.members[:, _BIAS_ROWS] * self._counted(model, seen))
            gaps = (e * seen * public.weights[j][:, _BIAS_ROWS] - count) @ features.T / count.sum()
            # Every pair of draws counts, so few of them give the covariance well.
            biases.append(np.sum(gaps * errors, axis=2) / model.residual_sd)
        flat = np.vstack(biases)
        # Along a shape that the features lack, one arm's chance is too high by as much as the others' are too low.
        seen, arms = public.e * public.seen[j], len(public.e)
        signs = np.eye(arms) if model.response else (arms * np.eye(arms) - 1) / (arms - 1)
        shares = seen.mean(axis=1)
        sizes = (
            self.nuisance.outside
            * (1 - shares)
            / np.mean(seen * (1 - seen), axis=1)
            / self.inside.mean() ** 0.5
        )
        return flat.T @ flat / len(flat) + signs * np.outer(sizes, sizes)

    def largest(self, j: int, bounds: tuple[float, float]) -> float:
        """About the most that a row's scores of an outcome can be."""
        model, public = self.nuisance.outcomes[j], self.public
        ends = (np.array(bounds) - model.centre) / model.sd / model.residual_sd
        return float(np.max((1 + public.weights[j]) * np.abs(public.means[j] - ends[:, None, None])))

    @staticmethod
    def _counted(model: OutcomeModel, seen: Floats) -> Floats:
        """Without a response model, the population is the rows that have the outcome."""
        return np.ones_like(seen) if model.response else seen

    @cached_property
    def _tables(self) -> list[tuple[Floats, Floats | None]]:
        matrix = self.population.basis.matrix
        return [
            (m.scored.values @ matrix / m.residual_sd, m.response.values @ matrix if m.response else None)
            for m in self.nuisance.outcomes
        ]

    @cached_property
    def _limits(self) -> Floats:
        """(outcomes, arms, 1)."""
        e, seen, counts = self._chances(self.population.positions)
        return self.bound * counts.mean(axis=1)[:, None, None] / np.mean(e * seen, axis=2, keepdims=True)

    def _chances(self, positions: Positions) -> tuple[Floats, Floats, Floats]:
        """Of each arm, and of having each outcome in it. Last, a row's expected count in each population."""
        e = chances(look_up(positions, self.nuisance.propensity.values @ self.population.basis.matrix))
        seen = np.array(
            [
                np.broadcast_to(m.rates[:, None], e.shape)
                if table is None
                else Response.chances(look_up(positions, table))
                for m, (_, table) in zip(self.nuisance.outcomes, self._tables, strict=True)
            ]
        )
        members = membership(self.estimand, e)
        return (
            e,
            seen,
            np.array(
                [
                    added(e * members * self._counted(m, s))
                    for m, s in zip(self.nuisance.outcomes, seen, strict=True)
                ]
            ),
        )

    def _fitted(self, positions: Positions) -> Fitted:
        e, seen, counts = self._chances(positions)
        return Fitted(
            e=e,
            members=membership(self.estimand, e),
            seen=seen,
            counts=counts,
            weights=np.minimum(counts[:, None] / (e * seen), self._limits),
            means=np.array([in_each_arm(look_up(positions, table)) for table, _ in self._tables]),
        )
