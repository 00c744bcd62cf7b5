"""The steps that would account for the gradients, solved on the public population. It is post-processing."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.measure.basis import CURVE, LINE, PRODUCT
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.measure.shrinkage import posterior_mean, prior_variances
from causal_aim.methods.targeted.measure.signals import Signals
from causal_aim.methods.targeted.models import LARGEST_LOG_ODDS, Predictions

LOG_ODDS, BASELINE, EFFECT = range(3)

_NEWTON_STEPS = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class Solver:
    """Each array has a row for the log odds, the baseline b and the effect τ. Arm t's mean is b + (t − p) τ.

    `unexplained` is what the gradients say that the `coefficients` leave, in the residuals' own units. `weights` are
    those that the gradients put on the public rows, which the models have `fitted`.
    """

    population: Population
    signals: Signals
    fitted: Predictions
    weights: Floats
    coefficients: Floats
    unexplained: Floats
    precisions: Floats

    def propensity_belief(self) -> tuple[Floats, Floats]:
        """The coefficients' prior variances, and the gradients' precisions."""
        chances = self.fitted.propensity - self.signals.treated_share
        explained = self.population.mean(self.weights[LOG_ODDS] * chances)
        priors, precisions = self._belief(LOG_ODDS, self.unexplained[LOG_ODDS] + explained)
        priors /= self._spreads[LOG_ODDS] ** 4
        priors[0] = LARGEST_LOG_ODDS**2  # the constant moves as the slopes need it to
        return priors, precisions

    def outcome_belief(self, jacobian: Floats) -> tuple[Floats, Floats]:
        """The same for b."""
        count = self.coefficients.shape[1]
        totals = self.unexplained[BASELINE] + (jacobian @ self.coefficients[BASELINE:].ravel())[:count]
        return self._belief(BASELINE, totals)

    def propensity_step(self) -> Floats:
        """By damped Gauss–Newton steps, under a prior on the coefficients."""
        population, before, weights = self.population, self.fitted.propensity, self.weights[LOG_ODDS]
        seen, step = self.unexplained[LOG_ODDS], np.zeros(self.coefficients.shape[1])
        priors, precisions = self.propensity_belief()
        for _ in range(_NEWTON_STEPS):
            e = expit(self.fitted.log_odds + step @ population.features)
            jacobian, total = population.gram(weights * e * (1 - e)), self.coefficients[LOG_ODDS] + step
            target = seen - population.mean(weights * (e - before)) + jacobian @ total
            # A covariance understates a coefficient that takes some rows' chances near 0 or 1, so its prior grows.
            change = posterior_mean(jacobian, target, precisions, np.maximum(priors, total**2)) - total
            size = math.sqrt(np.average((change @ population.features) ** 2, weights=e * (1 - e) + 1e-12))
            step += change / max(size, 1)
            if size < 0.1:
                break
        return step

    def outcome_jacobian(self, e: Floats) -> Floats:
        """How the last two gradients respond to b and τ, if e is the true propensity."""
        gram, p, before = self.population.gram, self.signals.treated_share, self.fitted.propensity
        _, first, second = self.weights
        covariance = e * (1 - e) + (e - before) * (e - p)
        return np.block(
            [[gram(first), gram(first * (e - p))], [gram(second * (e - before)), gram(second * covariance)]]
        )

    def outcome_step(self, jacobian: Floats, e: Floats) -> Floats:
        """For b and τ together."""
        present, count = self.coefficients[BASELINE:], self.coefficients.shape[1]
        totals = self.unexplained[BASELINE:].ravel() + jacobian @ present.ravel()
        baseline, first = self.outcome_belief(jacobian)
        effect, second = self._belief(
            EFFECT, self.unexplained[EFFECT] + jacobian[count:, count:] @ present[1]
        )
        priors = np.array([baseline, effect / np.mean(e * (1 - e)) ** 2])
        priors[:, 0] = np.maximum(priors[:, 0], self._spreads[BASELINE] ** 2)
        # A covariance understates the coefficients of close covariates that pull apart, so their priors grow.
        # Only the lines' do: two curves can be close in the public population and far apart in the real rows.
        total, lines = np.zeros(priors.size), np.tile(self.population.basis.kinds == LINE, 2)
        for _ in range(_NEWTON_STEPS):
            grown = np.maximum(priors.ravel(), lines * total**2)
            total = posterior_mean(jacobian, totals, np.r_[first, second], grown)
        return total.reshape(2, -1) - present

    @cached_property
    def _spreads(self) -> Floats:
        """The standard deviation of what each model explains."""
        p, residual = self.signals.treated_share, self.signals.scale.sd
        outcome = math.hypot(residual, float(np.std(self.coefficients[BASELINE] @ self.population.features)))
        return np.array([math.sqrt(p * (1 - p)), outcome, math.sqrt(p * (1 - p)) * residual])

    def _belief(self, model: int, totals: Floats) -> tuple[Floats, Floats]:
        """The prior variances of covariances that are seen as `totals`, and their precisions."""
        plan, kinds, spread = self.population.basis.plan, self.population.basis.kinds, self._spreads[model]
        # A little of the sampling error counts too, so that a table with no noise to speak of is not overfitted.
        precisions = self.precisions[model] / (1 + self.precisions[model] * spread**2 / (8 * plan.n))
        minor = np.where(np.isin(kinds, (CURVE, PRODUCT)), plan.tuning.minor_weight**4, 1)
        # An effect is taken to vary a quarter as much as an outcome.
        expected = (
            plan.tuning.explained / np.bincount(kinds)[kinds] * (minor / (16 if model == EFFECT else 1))
        )
        priors, known = np.zeros(len(kinds)), precisions > 0
        seen, noise = totals[known] / spread, 1 / precisions[known] / spread**2
        priors[known] = prior_variances(seen, noise, kinds[known], expected[known])
        return priors * spread**2, precisions


def settled(step: Floats, last: Floats, jacobian: Floats) -> Floats:
    """A secant rule. If a step takes back the part r of the `last`, the real rows respond 1 + r times as strongly
    that way as the public ones. It would overshoot as the last did, so that part of it is divided by 1 + r.
    """
    response = jacobian @ last
    back = max(-float(step @ response) / max(float(last @ response), 1e-300), 0)
    return step + last * (back - back / (1 + back))
