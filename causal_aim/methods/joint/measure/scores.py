"""The measurements that the means are read from. A person's scores are summed, and then clipped together."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.joint import JointRows
from causal_aim.methods.joint.measure.clipping import COHERENCE, Clipping, Simulated
from causal_aim.methods.joint.measure.people import Heavy, People, Weigher, on_fine_grid
from causal_aim.methods.joint.measure.score_rule import ScoreRule
from causal_aim.methods.joint.models import added, heaviest
from causal_aim.methods.joint.record import Means
from causal_aim.methods.targeted.estimate import (
    CLIPPING,
    CONFOUNDING,
    EXTRAPOLATION,
    NOISE,
    SAMPLING,
    ratio_inflation,
    too_few,
)
from causal_aim.methods.targeted.measure.arms import named
from causal_aim.methods.targeted.measure.signals import damping
from causal_aim.methods.targeted.measure.tails import Tail
from causal_aim.methods.targeted.record import Noisy
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import UNIT, ticks

_FOR_SIZES, _FOR_TAILS, _FOR_SQUARES = 0.03, 0.1, 0.12  # of a population's share
_LOOKS = (15, 4, 2.5)  # how many standard deviations of its noise each look at the tail aims to count
_FEW_PEOPLE = 10
_SIZE_DOUBT = 0.2  # of the size that the models give a population
_LARGEST = 2.0**24  # a row's score is cut to this, so that a person's sum is exact
_UNREACHED_ERROR = (
    0.5  # of a residual's standard deviation: the outcome model's error where an arm has no rows
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Scorer:
    people: People
    budget: Budget
    rule: ScoreRule
    subgroup: str | None

    def measure(self, share: float) -> list[Means]:
        """For each outcome."""
        sizes, for_sums = (
            self._sizes(share * _FOR_SIZES),
            share * (1 - _FOR_SIZES - _FOR_TAILS - _FOR_SQUARES),
        )
        clipping = self._clipping(self._tail(max(size.value for size in sizes), share * _FOR_TAILS), for_sums)
        sums, sd, squares = self._sums(clipping.radius, for_sums, share * _FOR_SQUARES)
        sums = sums + clipping.lost
        return [self._means(j, sums[j], sd, squares[j], clipping, size) for j, size in enumerate(sizes)]

    @cached_property
    def _simulated(self) -> Simulated:
        return Simulated.of(self.rule, self.people.schema)

    def _name(self, what: str) -> str:
        return named(f"{what} of the {self.rule.estimand.upper()}", self.subgroup)

    def _sizes(self, share: float) -> list[Noisy]:
        """Each outcome's population, as a share of the whole."""

        rule, weights = self.rule, self.people.weights

        def sums(rows: JointRows) -> Floats:
            return ticks(np.minimum(rule(rows)[1], 1) * weights(rows)).sum(axis=1)

        # A person adds between 0 and 1 to each.
        totals, count = self.people.total(sums), len(self.rule.nuisance.outcomes)
        seen = self.budget.gaussian(self._name("weights"), totals, sensitivity=math.sqrt(count), share=share)
        # A subgroup may be empty, whatever the public rows say.
        pairs = zip((Noisy(float(value), seen.sd**2) for value in seen.values), rule.sizes, strict=True)
        return [size if self.subgroup else size.beside(expected, _SIZE_DOUBT) for size, expected in pairs]

    def _tail(self, size: float, share: float) -> Tail:
        """Of the people's norms. Few lie beyond a good radius, so it is counted further in and carried outwards."""
        rule, people, schema = self.rule, self.people, self.people.table.schema
        inside, heavy = min(max(size, rule.inside.mean()), 1), people.heavy or Heavy(1, people.present)
        mass = inside * heavy.share * people.table.n / people.size
        square = float(rule.variances.sum()) * (1 - 0.75 / len(rule.public.e)) * heavy.weight**2 / inside
        largest = math.hypot(*(rule.largest(j, outcome.bounds) for j, outcome in enumerate(schema.outcomes)))
        largest = max(largest * heaviest(schema) / people.weights.cap, 4 * math.sqrt(square))
        mean = math.sqrt(square) * math.exp(-(self._simulated.spread**2) / 2)
        tail, share = Tail.around(mass, mean, square, largest), share / len(_LOOKS)
        scores_of = partial(_scores, rule, people.weights)
        for number, aim in enumerate(_LOOKS, 1):
            limit = tail.threshold(aim * max(self.budget.gaussian_scale(share), _FEW_PEOPLE) / people.size)

            def count(rows: JointRows, limit: float = limit) -> Floats:
                return np.array([UNIT * np.sum(scores_of(rows)[1] > limit)])

            # A person adds 0 or 1.
            name, totals = f"{self._name('tail')} {number}", people.total(count)
            seen = self.budget.gaussian(name, totals, sensitivity=1, share=share)
            beyond = Noisy(float(seen.values[0]), seen.sd**2 + _FEW_PEOPLE / people.size**2)
            tail = tail.given(beyond, tail.beyond(limit))
        return tail

    def _clipping(self, tail: Tail, share: float) -> Clipping:
        """At the radius with the least error in a typical score."""
        excess, variances, people = tail.excess(), self.rule.variances, self.people
        squares = excess.mean**2 + excess.variance
        noise = 2 * excess.limits * self.budget.gaussian_scale(share) / people.size
        free = self.rule.population.basis.plan.tuning.free_noise**2 * variances.mean() / people.table.n / 4
        # The noise on the variance is a cost too, which tells where the other is slight.
        blur = (excess.limits / people.size) ** 2 * self.budget.gaussian_scale(share * _FOR_SQUARES)
        best = np.argmin(np.maximum(noise**2, free) + blur + 2 * COHERENCE**2 * squares / variances.size)
        beyond = float(tail.posterior @ tail.beyond(excess.limits[best]) / tail.mass)
        return Clipping(
            radius=float(excess.limits[best]),
            excess=float(excess.mean[best]),
            square=float(squares[best]),
            direction=self._simulated.direction(beyond),
        )

    def _sums(self, radius: float, for_sums: float, for_squares: float) -> tuple[Floats, float, Floats]:
        """The clipped scores' means, the noise on them, and each outcome's matrix of their mean products."""
        outcomes, arms = self.rule.variances.shape
        (left, right), scores_of = np.triu_indices(arms), partial(_scores, self.rule, self.people.weights)
        halves = np.where(left == right, math.sqrt(1 / 2), 1)

        def sums(rows: JointRows) -> Floats:
            scores, norms = scores_of(rows)
            scores = scores * (damping(norms, radius) / radius)
            products = [ticks(one[left] * one[right] * halves[:, None]).sum(axis=1) for one in scores]
            return np.r_[ticks(scores).sum(axis=2).ravel(), np.ravel(products)]

        totals, count = self.people.total(sums), outcomes * arms
        # A person lies in the unit ball, so two differ by at most 2.
        seen = self.budget.gaussian(self._name("score"), totals[:count], sensitivity=2, share=for_sums)
        # As for the correlations, two people's triangles differ by at most 1. Each entry is cut by less than a tick.
        slack = 2 * math.sqrt(outcomes * len(left)) / UNIT
        products = self.budget.gaussian(
            self._name("variances"), totals[count:], sensitivity=1 + slack, share=for_squares
        )
        squares = np.zeros((outcomes, arms, arms))
        squares[:, left, right] = squares[:, right, left] = products.values.reshape(outcomes, -1) / halves
        # No matrix of products has a negative eigenvalue. One that the noise hides is taken at half of that noise.
        eigenvalues, axes = np.linalg.eigh(squares)
        squares = axes * np.maximum(eigenvalues, products.sd / 2)[:, None] @ axes.transpose(0, 2, 1)
        return seen.values.reshape(outcomes, arms) * radius, seen.sd * radius, squares * radius**2

    def _means(
        self, j: int, sums: Floats, sd: float, squares: Floats, clipping: Clipping, size: Noisy
    ) -> Means:
        rule, model, unmixing = self.rule, self.rule.nuisance.outcomes[j], self.rule.unmixing(j)
        known = not too_few(size.value, math.sqrt(size.variance), self.people.size)
        # The scores have people's full weights, and the size has their capped ones.
        whole = size.value * self.people.uncapped if known else 1.0
        shifts, unreached = unmixing @ sums / whole, rule.unreached(j)
        inflation = ratio_inflation(whole, math.sqrt(size.variance) * known) / whole**2
        errors = {
            SAMPLING: unmixing @ squares @ unmixing / self.people.size / whole**2,
            NOISE: (sd**2 * unmixing @ unmixing + size.variance * np.outer(shifts, shifts)) * inflation,
            CLIPPING: clipping.errors(rule, j) / whole**2,
            CONFOUNDING: rule.bias(j),
            EXTRAPOLATION: np.diag(_UNREACHED_ERROR * unreached) ** 2,
        }
        # Overwhelming noise has rank one, and rounding would leave a sum that is singular, which no release may hold.
        errors[NOISE] += 1e-13 * np.trace(errors[NOISE]) * np.eye(len(shifts))
        unit = model.sd * model.residual_sd
        return Means(
            estimand=rule.estimand,
            subgroup=self.subgroup,
            values=model.centre + unit * (rule.centres[j] + shifts),
            errors={source: unit**2 * covariance for source, covariance in errors.items()},
            unreached=unreached,
            size=float(size.value * known),
        )


def _scores(rule: ScoreRule, weights: Weigher, rows: JointRows) -> tuple[Floats, Floats]:
    """Each person's, at their full weight, and the norm of them all."""
    sums = rows.by_person(on_fine_grid(np.clip(rule(rows)[0] * weights.parts(rows), -_LARGEST, _LARGEST)))
    return sums, np.sqrt(added(added(sums**2)))
