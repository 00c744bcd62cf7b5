"""Fit the models a round at a time: measure the gradients, solve on the public population, and check the step."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.measure.basis import LINE, Basis
from causal_aim.methods.targeted.measure.checks import calibrated, rescaled, step_length
from causal_aim.methods.targeted.measure.gradients import NAMES, Gradients
from causal_aim.methods.targeted.measure.links import Round
from causal_aim.methods.targeted.measure.moments import MISFIT
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.measure.remainder import Correction
from causal_aim.methods.targeted.measure.signals import Signals
from causal_aim.methods.targeted.measure.steps import BASELINE, LOG_ODDS, Solver, settled
from causal_aim.methods.targeted.models import LARGEST_LOG_ODDS, Predictions
from causal_aim.methods.targeted.record import Fit
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import Table


class Fitter:
    """Apart from the table, all that it holds is public. Its arrays are a `Solver`'s, kept over the rounds."""

    def __init__(self, table: Table, budget: Budget, population: Population, signals: Signals) -> None:
        self._table, self._budget, self._plan = table, budget, population.basis.plan
        self.population, self.rounds = population, list[Round]()
        self.signals = replace(signals, models=signals.models.on(population.basis.layout))
        self._coefficients, self._unexplained, self._precisions, self._last = np.zeros(
            (4, 3, len(population.basis.features))
        )
        self._precisions[LOG_ODDS, 0] = signals.share_sd**-2
        self._jacobian, self._held_back, self._last_removed = np.zeros((0, 0)), np.zeros(0), 0.0

    def extend(self, basis: Basis) -> None:
        if basis is self.population.basis:
            return
        more = ((0, 0), (0, len(basis.features) - len(self.population.basis.features)))
        self.population = replace(self.population, basis=basis)
        self.signals = replace(self.signals, models=self.signals.models.on(basis.layout))
        arrays = self._coefficients, self._unexplained, self._precisions, self._last
        self._coefficients, self._unexplained, self._precisions, self._last = (
            np.pad(array, more) for array in arrays
        )

    def run(self, number: int) -> None:
        population, fitted = self.population, self.signals.models.at(self.population.positions)
        weights = self._observe(fitted, number)
        solver = self._solver(fitted, weights)
        steps, count = np.zeros_like(self._coefficients), len(population.basis.features)
        if not self._plan.balanced:
            steps[LOG_ODDS] = solver.propensity_step()
        moved = expit(fitted.log_odds + steps[LOG_ODDS] @ population.features)
        jacobian = solver.outcome_jacobian(moved)
        steps[BASELINE:] = solver.outcome_step(jacobian, moved)
        treatment = population.mean(weights[LOG_ODDS] * (moved - fitted.propensity))
        explained = np.vstack([treatment, *(jacobian @ steps[BASELINE:].ravel()).reshape(2, -1)])
        self._unexplained -= explained
        self._jacobian, self._last_removed = (
            jacobian[:count, :count],
            float(treatment[1:] @ steps[BASELINE, 1:]),
        )

        curvature = population.gram(weights[LOG_ODDS] * moved * (1 - moved))
        for k, response in ((LOG_ODDS, curvature), (BASELINE, self._jacobian)):
            steps[k] = settled(steps[k], self._last[k], response)
        self._last = steps.copy()
        lengths = self._lengths(steps, number)
        self._held_back = np.r_[0, steps[BASELINE, 1:] * np.maximum(1 - lengths[BASELINE], 0)]
        steps[:, 1:] *= lengths
        self._doubt(explained, steps, lengths, float(np.mean(moved * (1 - moved))))
        if lengths[LOG_ODDS] != 1:
            rescaled_odds = fitted.log_odds + steps[LOG_ODDS, 1:] @ population.features[1:]
            steps[LOG_ODDS, 0] = _constant_for(rescaled_odds, moved.mean())
        self._take(steps)
        self._check(number)

    def correction(self) -> Correction:
        """The step that would leave none of the outcome's gradients unexplained."""
        eigenvalues, axes = np.linalg.eigh(self._jacobian)
        # The public population knows an eigenvalue only to within this part of their mean.
        blur = min(self.population.moments.error * math.sqrt(len(axes)), 1)
        inverse = axes / np.maximum(eigenvalues, max(blur, MISFIT) * eigenvalues.mean()) @ axes.T
        inverse /= np.outer(self.population.narrowing, self.population.narrowing)
        coefficients = inverse @ self._unexplained[BASELINE]
        # Such noise moves eigenvalues by up to twice that. So the bias that this step removes is as uncertain, and
        # the one that both models' last step removed is so to the second order.
        removes = self._unexplained[LOG_ODDS] * coefficients
        beyond_chance = max(removes.sum() ** 2 - removes @ removes, 0)
        return Correction(
            table=self.population.basis.matrix.T @ (coefficients + self._held_back),
            errors=inverse / np.sqrt(self._precisions[BASELINE]),
            mismatch=float((2 * blur) ** 2 * beyond_chance + (blur**2 * self._last_removed) ** 2),
        )

    def fits(self) -> list[Fit]:
        """Of the log odds, the outcome and the effect, as if all the rows had weighed the same."""
        fitted = self.signals.models.at(self.population.positions)
        dampings = self.rounds[-1].gradients.dampings(fitted)
        solver = self._solver(fitted, dampings / dampings.mean(axis=1, keepdims=True))
        kept = np.array([self.population.kept(weights) for weights in solver.weights])
        outcome, _ = solver.outcome_belief(solver.outcome_jacobian(fitted.propensity))
        priors = solver.propensity_belief()[0], outcome, 0 * outcome
        arrays = self._coefficients, self._unexplained / kept, self._precisions * kept**2, priors
        return [
            Fit(coefficients=coefficients, unexplained=unexplained, precisions=precisions, priors=prior)
            for coefficients, unexplained, precisions, prior in zip(*arrays, strict=True)
        ]

    def _solver(self, fitted: Predictions, weights: Floats) -> Solver:
        return Solver(
            population=self.population,
            signals=self.signals,
            fitted=fitted,
            weights=weights,
            coefficients=self._coefficients,
            unexplained=self._unexplained,
            precisions=self._precisions,
        )

    def _observe(self, fitted: Predictions, number: int) -> Floats:
        """Returns the weights that the gradients put on the public rows, which have a mean of 1."""
        plan, signals, basis = self._plan, self.signals, self.population.basis
        for_models = plan.gradient_shares(number, len(basis.features), self._budget.remaining)
        # The last gradient has most say in the correction, so it must be true to the mean.
        if number == plan.rounds:
            signals = signals.keeping((1 + signals.scale.slope) / 2)
        # Until both models have had a step, their errors would pass for changes in the effect.
        gradients = Gradients(basis, signals, self._effect_features(fitted, signals) if number > 1 else 1)
        shares = np.array([*for_models, plan.tuning.effects / plan.rounds])
        values, precisions = gradients.measure(self._table, self._budget, number, shares)

        dampings = gradients.dampings(fitted)
        means = dampings.mean(axis=1, keepdims=True)
        units = np.append(signals.units, signals.units.prod())[:, None] / means / signals.present
        values, precisions = values * units, precisions / units**2
        self.rounds.append(
            Round(gradients, self._coefficients[LOG_ODDS].copy(), values[LOG_ODDS], precisions[LOG_ODDS])
        )
        self._precisions += precisions
        self._unexplained += precisions / np.maximum(self._precisions, 1e-300) * (values - self._unexplained)
        return dampings / means

    def _effect_features(self, fitted: Predictions, signals: Signals) -> int:
        """All the features, the lines or the constant alone: the most that the noise allows where overlap is least."""
        basis, tuning = self.population.basis, self._plan.tuning
        information = np.quantile(fitted.propensity * (1 - fitted.propensity), 0.1)
        noise = 2 * self._budget.gaussian_scale(tuning.effects) * signals.units.prod() / self._table.n
        most = (tuning.effect_noise * information * signals.scale.sd / noise) ** 2
        return next((k for k in (len(basis.features), 1 + int(np.sum(basis.kinds == LINE))) if k < most), 1)

    def _lengths(self, steps: Floats, number: int) -> Floats:
        """A column of factors. The effect's step is as long as the baseline's."""
        share = self._plan.accurate(self._plan.tuning.check) / 2
        log_odds, outcome = (
            step_length(
                self._table, self._budget, self.population, steps[k], f"{NAMES[k]} step {number}", share
            )
            for k in (LOG_ODDS, BASELINE)
        )
        return np.array([[log_odds], [outcome], [outcome]])

    def _doubt(self, explained: Floats, steps: Floats, lengths: Floats, information: float) -> None:
        """The public population is not the real one, so a step makes what is known less certain.

        That goes by the step's own size too, since one between close covariates is large and explains little.
        """
        wrong = self.population.moments.error**2 + (MISFIT**2 + (1 - lengths) ** 2) / steps.shape[1]
        own = np.linalg.norm(steps[:, 1:], axis=1) * [information, 1, information]
        sizes = np.maximum(np.linalg.norm(explained, axis=1), own)
        self._precisions /= 1 + self._precisions * wrong * sizes[:, None] ** 2

    def _take(self, steps: Floats) -> None:
        self._coefficients += steps
        log_odds, baseline, effect = (self.population.basis.matrix.T @ steps.T).T
        models = self.signals.models
        means = models.means + baseline + (np.arange(2)[:, None] - self.signals.treated_share) * effect
        self.signals = replace(
            self.signals, models=replace(models, log_odds=models.log_odds + log_odds, means=means)
        )

    def _check(self, number: int) -> None:
        table, budget, tuning = self._table, self._budget, self._plan.tuning
        if self.signals.scale.clipped:
            share = self._plan.accurate(tuning.check) / 2
            self.signals = rescaled(table, budget, self.signals, f"residual size {number}", share)
        if self._plan.rare and not self._plan.balanced:
            self.signals = calibrated(
                table, budget, self.population, self.signals, f"calibration {number}", tuning.check
            )
            self._unexplained[LOG_ODDS, 0], self._precisions[LOG_ODDS, 0] = 0, self.signals.share_sd**-2


def _constant_for(log_odds: Floats, share: float) -> float:
    """The shift after which that share of the rows is treated."""
    reach = np.abs(log_odds).max() + LARGEST_LOG_ODDS
    share = np.clip(share, expit(1 - LARGEST_LOG_ODDS), expit(LARGEST_LOG_ODDS - 1))
    return float(brentq(lambda shift: expit(log_odds + shift).mean() - share, -reach, reach, xtol=1e-4))
