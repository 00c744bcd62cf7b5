"""Fit one model a round at a time: measure its gradient, and solve for the step on the public population."""

import math
from itertools import combinations_with_replacement

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.joint import JointRows
from causal_aim.inference.normal import Normal
from causal_aim.methods.joint.measure.families import Family, Propensity
from causal_aim.methods.joint.measure.people import People
from causal_aim.methods.joint.models import added
from causal_aim.methods.targeted.additive import Positions, look_up, tally
from causal_aim.methods.targeted.measure.basis import CURVE, LINE, PRODUCT, on_grid
from causal_aim.methods.targeted.measure.moments import MISFIT
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.measure.shrinkage import posterior_mean, prior_variances
from causal_aim.methods.targeted.measure.signals import damping
from causal_aim.methods.targeted.measure.steps import settled
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import UNIT, ticks

_FINER = 32  # a weighted row's terms are scaled up, so that the grid takes little from them
_OWN_WEIGHT = 0.5  # in a gradient, of an arm's own slopes beside the shared ones
_OWN_PRIOR = 1 / 8  # their variance beside the shared ones'
_SAMPLING = 8
_SPARE = 50  # a signal at which noise is no longer what limits a model
_CONSTANT = 4.0  # its prior variance, in the model's unit
_NEWTON_STEPS = 4
_FOR_STEP, _STEP_CAP = 0.06, 16  # of a round's share; and the most that a row counts, in mean squares


class Fit:
    """All that it holds is public. `unit` is the size of the index over which the model's effect is large.

    Each row of `values` is one function of the features. `unexplained` is what the gradients say that they leave.
    """

    def __init__(
        self, name: str, family: Family, population: Population, constants: Floats, unit: float
    ) -> None:
        self.name, self.family, self._population, self._unit = name, family, population, unit
        self.values = np.zeros((len(constants), len(population.basis.features)))
        self.values[:, 0] = constants
        self._own = np.arange(len(constants)) > (len(constants) if isinstance(family, Propensity) else 0)
        self._weights = self._feature_weights()
        self._used = self._weights > 0
        self._unexplained, self._precisions, self._last = np.zeros((3, int(self._used.sum())))
        self._jacobian = np.zeros((len(self._last),) * 2)

    @property
    def tables(self) -> Floats:
        return self.values @ self._population.basis.matrix

    @property
    def index(self) -> Floats:
        """At the public rows."""
        return self.values @ self._population.features

    def extend(self, population: Population) -> None:
        """To one with more features, of which nothing is known yet."""
        more = ((0, 0), (0, len(population.basis.features) - self.values.shape[1]))
        arrays = [
            np.pad(self._filled(used), more) for used in (self._unexplained, self._precisions, self._last)
        ]
        self._population, self.values = population, np.pad(self.values, more)
        self._weights = self._feature_weights()
        self._used = self._weights > 0
        self._unexplained, self._precisions, self._last = (array[self._used] for array in arrays)

    def run(self, people: People, budget: Budget, number: int, share: float, presence: Floats) -> None:
        """`presence` is each public row's chance of being seen in each arm."""
        population, before = self._population, self.index
        dampings = self._observe(people, budget, number, share * (1 - _FOR_STEP))
        start, step = self._moments(before, presence, dampings), np.zeros(len(self._last))
        for _ in range(_NEWTON_STEPS if self.family.logistic else 1):
            index = before + self._filled(step) @ population.features
            self._jacobian = self._curvature(index, presence, dampings)
            left = self._unexplained - (self._moments(index, presence, dampings) - start)
            total = self.values[self._used] + step
            seen = left + self._jacobian @ total
            change = (
                posterior_mean(self._jacobian, seen, self._informative, self._priors(seen, total)) - total
            )
            # Only a logit's step can go too far.
            size = np.sqrt(np.mean((self._filled(change) @ population.features) ** 2))
            step += change / max(size * self.family.logistic, 1)
        self._last = step = settled(step, self._last, self._jacobian)
        explained = (
            self._moments(before + self._filled(step) @ population.features, presence, dampings) - start
        )
        # Where the real rows respond more strongly, a shorter step explains as much.
        full = self._filled(step)
        full[:, 1:] /= (ratio := self._response(people, budget, number, share * _FOR_STEP, full[:, 1:]))
        self.values, self._unexplained = self.values + full, self._unexplained - explained
        self._precisions = self._doubted(self._precisions, step * (1 + 4 * (1 - 1 / ratio)))

    def posterior(self, unshrunk: bool) -> Normal:
        """Of all the values, flat. If `unshrunk`, the shared slopes' error is the noise's, and leans no way."""
        total = self.values[self._used]
        seen = self._unexplained + self._jacobian @ total
        law = Normal.given(self._priors(seen, total), self._jacobian, seen, self._informative)
        if unshrunk:
            law = self._unshrunk(law, seen)
        return law.mapped(np.eye(self.values.size)[:, self._used.ravel()])

    def _unshrunk(self, law: Normal, seen: Floats) -> Normal:
        """After the step that leaves none of the shared gradients unexplained."""
        shared = slice(self.values.shape[1])
        eigenvalues, axes = np.linalg.eigh(self._jacobian[shared, shared])
        # The public population knows an eigenvalue only to within this part of their mean.
        blur = float(np.clip(self._population.moments.error * math.sqrt(len(axes)), MISFIT, 1))
        inverse = np.zeros((len(seen), len(axes)))
        inverse[shared] = axes / np.maximum(eigenvalues, blur * eigenvalues.mean()) @ axes.T
        step = inverse @ (seen - self._jacobian @ law.mean)[shared]
        noise = inverse / np.sqrt(self._doubted(self._precisions, step)[shared])
        return Normal(
            law.mean + step, np.hstack([law.factor - inverse @ self._jacobian[shared] @ law.factor, noise])
        )

    @property
    def _informative(self) -> Floats:
        """The precisions, with a little of the sampling error, so that a table with no noise is not overfitted."""
        return 1 / (
            1 / self._precisions + self._jacobian.diagonal() / (_SAMPLING * self._population.basis.plan.n)
        )

    def _feature_weights(self) -> Floats:
        """A coefficient is measured with noise inversely as its weight. With little signal, an arm's own are lines."""
        kinds, tuning = self._population.basis.kinds, self._population.basis.plan.tuning
        shared = np.where(np.isin(kinds, (CURVE, PRODUCT)), tuning.minor_weight, 1)
        own = _OWN_WEIGHT * shared * ((kinds == LINE) | (self._population.basis.plan.signal > _SPARE))
        own[0] = max(np.linalg.norm(shared) / 3, 1)
        return np.where(self._own[:, None], own, shared)

    def _observe(self, people: People, budget: Budget, number: int, share: float) -> Floats:
        """Pools a new gradient with the others. Returns its weights on the public rows, which have a mean of 1."""
        basis, family, tables = self._population.basis, self.family, self.tables
        # A propensity's residuals share the first matrix. Another model's row has a shared residual and one arm's own.
        matrices = [basis.matrix.multiply(w[:, None]).tocsr() for w in self._weights[: 1 + self._own.any()]]
        for matrix in matrices:
            matrix.data = on_grid(matrix.data)
        squares = np.sum([matrix.power(2).sum(axis=0) for matrix in matrices], axis=0)[None]

        def sizes(positions: Positions, index: Floats) -> Floats:
            return np.sqrt(look_up(positions, squares)[0]) * family.size(index)

        public = sizes(self._population.positions, look_up(self._population.positions, tables))
        radius = basis.plan.tuning.radius * math.sqrt(np.mean(public**2))
        scale = 2.0 ** math.floor(math.log2(_FINER * 16 / radius))
        weights, owns = people.weights, self._own

        def sums(rows: JointRows) -> Floats:
            index = look_up(positions := basis.layout.positions(rows.x), tables)
            factors = scale * weights(rows) * damping(sizes(positions, index), radius)
            cells = tally(positions, on_grid(factors * family.residuals(rows, index)), basis.layout.size)
            return UNIT * np.array([matrices[int(own)] @ sums for own, sums in zip(owns, cells, strict=True)])

        # A damped row lies within the radius, and so does a person. Two differ by at most twice that.
        totals = people.total(sums)[np.flatnonzero(self._used)]
        seen = budget.gaussian(f"{self.name} {number}", totals, sensitivity=2 * radius * scale, share=share)
        dampings = damping(public, radius)
        units = self._weights[self._used] * scale * dampings.mean()
        precisions = (units / seen.sd) ** 2
        self._precisions = self._precisions + precisions
        self._unexplained += precisions / self._precisions * (seen.values / units - self._unexplained)
        return dampings / dampings.mean()

    def _response(self, people: People, budget: Budget, number: int, share: float, slopes: Floats) -> float:
        """A line search: how many times as much the step varies over the real rows as over the public ones, or 1."""
        basis, weights = self._population.basis, people.weights
        public = added((slopes @ self._population.features[1:]) ** 2)
        if (cap := _STEP_CAP * public.mean()) < 1e-100:
            return 1.0
        tables = slopes @ basis.matrix[1:] / math.sqrt(cap)

        def squares(rows: JointRows) -> Floats:
            sizes = added(look_up(basis.layout.positions(rows.x), tables) ** 2)
            return ticks(weights(rows) * np.minimum(sizes, 1)).sum(keepdims=True)

        # A person adds between 0 and 1.
        seen = budget.gaussian(
            f"step of the {self.name} {number}", people.total(squares), sensitivity=1, share=share
        )
        ratios = np.geomspace(1, 16, 25)
        expected = np.minimum(public / cap * ratios[:, None], 1).mean(axis=1)
        # Only a gap beyond the noise counts.
        return float(np.interp(seen.values[0] - seen.sd, expected, ratios))

    def _filled(self, used: Floats) -> Floats:
        values = np.zeros(self.values.shape)
        values[self._used] = used
        return values

    def _moments(self, index: Floats, presence: Floats, dampings: Floats) -> Floats:
        fitted = self.family.expected(index, presence)[0]
        return (fitted * dampings @ self._population.features.T / len(dampings))[self._used]

    def _curvature(self, index: Floats, presence: Floats, dampings: Floats) -> Floats:
        slopes, ends = self.family.expected(index, presence)[1], np.r_[0, np.cumsum(self._used.sum(axis=1))]
        features, matrix = [self._population.features[used] for used in self._used], np.zeros((ends[-1],) * 2)
        for j, k in combinations_with_replacement(range(len(slopes)), 2):
            if slopes[j, k].any():
                block = features[j] * (slopes[j, k] * dampings) @ features[k].T / len(dampings)
                matrix[ends[j] : ends[j + 1], ends[k] : ends[k + 1]] = block
                matrix[ends[k] : ends[k + 1], ends[j] : ends[j + 1]] = block.T
        return matrix

    def _priors(self, seen: Floats, total: Floats) -> Floats:
        """By empirical Bayes on each coefficient taken alone."""
        basis, own = self._population.basis, np.broadcast_to(self._own[:, None], self._used.shape)[self._used]
        kinds, tuning = np.broadcast_to(basis.kinds, self._used.shape)[self._used], basis.plan.tuning
        response = np.maximum(self._jacobian.diagonal(), 1e-6)
        noise = 1 / self._informative / (response * self._unit) ** 2
        minor = np.where(np.isin(kinds, (CURVE, PRODUCT)), tuning.minor_weight**4, 1) * np.where(
            own, _OWN_PRIOR, 1
        )
        # An arm's own gradient holds the shared slope too, which says nothing of how the arms differ.
        alone = np.where(own, seen - self._jacobian @ (total * ~own), seen) / response / self._unit
        expected = tuning.explained / np.bincount(basis.kinds)[kinds] * minor
        priors = prior_variances(alone, noise, 2 * kinds + own, expected) * self._unit**2
        # Covariances understate the coefficients of close covariates that pull apart, so their priors grow.
        priors = np.maximum(priors, (kinds == LINE) * total**2)
        return np.where(kinds == 0, _CONSTANT * self._unit**2, priors)

    def _doubted(self, precisions: Floats, step: Floats) -> Floats:
        """The public population is not the real one, so a step makes what is known less certain."""
        wrong = self._population.moments.error**2 + MISFIT**2 / len(self._population.features)
        rows = np.nonzero(self._used)[0]
        sizes = np.maximum((self._jacobian @ step) ** 2, (self._jacobian.diagonal() * step) ** 2)
        return precisions / (1 + precisions * wrong * np.bincount(rows, sizes)[rows])
