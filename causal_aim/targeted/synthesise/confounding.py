"""The arms' plain difference less their effect is the confounding, which the slopes times the balance must give."""

from collections.abc import Sequence

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.inference.normal import Normal
from causal_aim.targeted.record import Record

_CURVED = 1 / 5  # of what the lines fail to give: the part that may be a curve's, or the clipping's


class Confounding:
    """`slopes` has each outcome's posterior, and `balance` each treated arm's."""

    def __init__(self, record: Record, slopes: Sequence[Normal], balance: Sequence[Normal]) -> None:
        self._plain = np.array([outcome.means.values for outcome in record.outcomes])
        self._errors = np.array([outcome.means.errors for outcome in record.outcomes])
        for curve in record.curves:
            if curve.censoring:  # its plain means fill in the censored times whatever the covariates
                self._errors[curve.outcome] = record.outcomes[curve.outcome].sd
        self._floors = 1e-3 * np.array([[outcome.sd] for outcome in record.outcomes])
        self._slopes, self._balance = (
            np.array([law.factor @ law.factor.T for law in laws]) for laws in (slopes, balance)
        )

    def met(
        self, slopes: Floats, balance: Floats, effects: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """One draw of each, moved by Bayes' rule for a copy with these `effects`. The product is linearised."""
        plain = rng.normal(self._plain, self._errors)
        gaps = plain[:, 1:] - plain[:, :1] - effects - slopes @ balance.T
        errors = self._errors[:, 1:] ** 2 + self._errors[:, :1] ** 2 + (_CURVED * gaps) ** 2 + self._floors**2
        # Each is (outcomes, arms, terms): its covariance with the product for that outcome and arm.
        by_slopes, by_balance = balance @ self._slopes, (slopes @ self._balance).swapaxes(0, 1)
        outcomes, arms = map(np.eye, gaps.shape)
        covariance = np.einsum("jab,jk->jakb", by_slopes @ balance.T, outcomes)
        covariance += np.einsum("jak,ab->jakb", by_balance @ slopes.T, arms)
        steps = np.linalg.solve(covariance.reshape(gaps.size, -1) + np.diag(errors.ravel()), gaps.ravel())
        steps = steps.reshape(*gaps.shape, 1)
        return slopes + np.sum(steps * by_slopes, axis=1), balance + np.sum(steps * by_balance, axis=0)
