"""The coefficients that a plain regression must find in a copy, where the release measured them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.terms import Term, centred_design, combined
from causal_aim.inference.normal import Normal
from causal_aim.methods.targeted.posterior import Posterior
from causal_aim.methods.targeted.record import Regression

_MODELS_MISS = 0.25  # of a coefficient: what the tails and the correlations that the models missed may change
_STEP_MISSES = 0.1  # of a Newton step, since the public rows gave its curvature
_CLIPPING = 0.7  # times the noise, which the radius balances it with. It falls on the largest coefficients


@dataclass(frozen=True, kw_only=True, eq=False)
class Slopes:
    """The least-squares `coefficients` of the `terms`, once this `effect` is taken from the treated rows' outcomes."""

    terms: Sequence[Term]
    effect: float
    coefficients: Floats

    def change(self, x: Floats, propensity: Floats, means: Floats, fitted_on: slice) -> Floats:
        """What to add to both arms' `means`, so that they have these slopes."""
        design = centred_design(self.terms, x[:, fitted_on])
        outcomes = (means[0] + propensity * (means[1] - means[0] - self.effect))[fitted_on]
        lacking = design @ (self.coefficients @ design - outcomes)
        steps = np.linalg.pinv(design @ design.T, hermitian=True, rcond=1e-6) @ lacking
        change = combined(self.terms, steps, x)
        return change - change.mean()


@dataclass(frozen=True, kw_only=True, eq=False)
class Belief:
    """Two independent estimates of the coefficients: the models' own, and the regression's."""

    regression: Regression
    modelled: Normal
    measured: Normal

    @classmethod
    def of(
        cls, regression: Regression, posterior: Posterior, x: Floats, correlation_error: float
    ) -> "Belief":
        """`x` are the posterior's rows."""
        terms, step = [regressor.term for regressor in regression.terms], regression.step
        modelled = posterior.coefficients(centred_design(terms, x), regression.effect)
        typical = max(float(np.sqrt(np.mean(modelled.mean**2))), 1e-300)
        # A number's own tail is clipped too, and may hold much of its coefficient.
        sizes = np.abs(modelled.mean) * [2 if term.code is None else 1 for term in terms]
        curvature = np.hypot(_STEP_MISSES * step, correlation_error * np.linalg.norm(step))
        clipping = _CLIPPING * np.linalg.norm(regression.noise, axis=1) * sizes / typical
        return cls(
            regression=regression,
            modelled=modelled.blurred(_MODELS_MISS * np.hypot(sizes, typical / 2)),
            measured=Normal(regression.coefficients, regression.noise).blurred(np.hypot(curvature, clipping)),
        )

    @cached_property
    def errors(self) -> Normal:
        """Of the two, once they are weighed by their precisions."""
        modelled, measured = self.modelled.factor, self.measured.factor
        return Normal(
            np.zeros(len(modelled)), np.hstack([modelled - self._gain @ modelled, self._gain @ measured])
        )

    @cached_property
    def _gain(self) -> Floats:
        prior, error = (law.factor @ law.factor.T for law in (self.modelled, self.measured))
        return prior @ np.linalg.pinv(prior + error, hermitian=True)

    def slopes(self, error: Floats, modelled_stretch: float, measured_stretch: float) -> Slopes:
        """With one draw of the `errors`. Each estimate is first stretched by what its clipping took."""
        modelled, measured = modelled_stretch * self.modelled.mean, measured_stretch * self.measured.mean
        return Slopes(
            terms=[regressor.term for regressor in self.regression.terms],
            effect=self.regression.effect,
            coefficients=modelled + self._gain @ (measured - modelled) + error,
        )
