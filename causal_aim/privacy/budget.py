"""The only door from confidential sums to public numbers."""

import math
from collections.abc import Callable

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.errors import InputError, require_choice, require_number
from causal_aim.privacy.accounting import classical_mu, gaussian_mu, selection_epsilon
from causal_aim.privacy.ledger import ACCOUNTINGS, Charge, Ledger, Measurement
from causal_aim.privacy.noise import Noise, SecureNoise
from causal_aim.tables.table import UNIT, Totals

# A float computation of a row's norm can overshoot its bound by a few ulps. Utilities are float functions of
# means, whose rounding error of about 2⁻⁵² stands beside a sensitivity of about 1/n, with n up to 2³⁰.
_NORM_SLACK = 1 + 1e-9
_UTILITY_SLACK = 1 + 1e-5
_SHARE_SLACK = 1e-12
# A discrete Gaussian of variance σ² + 10² is a randomised rounding of a continuous one of variance σ², up to a
# factor of 1 ± exp(−200π²), so the continuous Gaussian's privacy curve holds for it.
_ROUNDING_TICKS = 10.0


class OverspendError(RuntimeError):
    """A mechanism asked for more privacy than was left."""


def require_budget(epsilon: object, delta: object) -> tuple[float, float]:
    return require_number("epsilon", epsilon, above=1e-6, below=1e7), require_number(
        "delta", delta, above=1e-100, below=1
    )


class Budget:
    """Adds the noise, records each charge, and refuses to overspend. Only the author of a method needs one.

    It spends (ε, δ) in shares that sum to at most 1.

    Args:
        epsilon: The whole budget's ε.
        delta: Its δ.
        accounting: What a share is a share of.

            - `analytic`: of μ², where μ-Gaussian DP is exactly (ε, δ)-DP. For Gaussian noise and selections.
            - `classical`: of ε and of δ, by sequential composition and the classical formula, as in the paper.
            - `pure`: of ε, by sequential composition. For Laplace noise and selections.
        noise: Where the noise comes from. The default is OpenDP's samplers, which take no seed.
        gaussian_only: Allows only `analytic` accounting, so that it composes exactly with other budgets.
        pay: Is called once, just before the first noisy answer is given out. If it raises, none is. So an account
            that it charges pays nothing for a refusal or a failure that comes earlier.

    Example:
        >>> budget = ca.Budget(epsilon=1.0, delta=1e-8)
        >>> round(budget.gaussian_scale(share=1.0), 1), budget.remaining
        (5.1, 1.0)
    """

    def __init__(
        self,
        epsilon: float,
        delta: float,
        *,
        accounting: str = "analytic",
        noise: Noise | None = None,
        gaussian_only: bool = False,
        pay: Callable[[], object] | None = None,
    ) -> None:
        self.epsilon, self.delta = require_budget(epsilon, delta)
        self.gaussian_only = gaussian_only
        self._noise = SecureNoise() if noise is None else noise
        self._pay = pay
        self._charges: list[Charge] = []
        self._measurements: list[Measurement] = []
        self.use(accounting)

    def use(self, accounting: str) -> None:
        """Choose the accounting, before anything is spent."""
        if self._charges:
            raise OverspendError("the accounting cannot change once part of the budget is spent")
        self.accounting = require_choice(
            "accounting", accounting, ("analytic",) if self.gaussian_only else ACCOUNTINGS
        )

    @property
    def remaining(self) -> float:
        """The share not yet spent."""
        return max(0.0, 1 - math.fsum(charge.share for charge in self._charges))

    @property
    def measurements(self) -> tuple[Measurement, ...]:
        """All the noisy answers so far."""
        return tuple(self._measurements)

    def gaussian_scale(self, share: float) -> float:
        """The σ that a query of sensitivity 1 would get.

        Args:
            share: The part of the whole budget that it would spend.
        """
        if self.accounting == "analytic":
            return 1 / (gaussian_mu(self.epsilon, self.delta) * math.sqrt(share))
        if self.accounting == "classical":
            return 1 / classical_mu(self.epsilon * share, self.delta * share)
        raise InputError("Gaussian noise cannot be charged under pure accounting; use analytic or classical")

    def selection_epsilon(self, share: float) -> float:
        """The ε that `share` buys for the exponential mechanism."""
        if self.accounting == "analytic":
            return selection_epsilon(1 / self.gaussian_scale(share))
        return self.epsilon * share

    def gaussian(self, name: str, totals: Totals, *, sensitivity: float, share: float = 1.0) -> Measurement:
        """The sums over n, with Gaussian noise.

        Args:
            name: What the ledger and the release call them.
            totals: The exact sums, from `Table.total`.
            sensitivity: The most that replacing one row moves the sums, in ℓ₂.
            share: The part of the whole budget to spend.
        """
        self._admit(name, sensitivity, share)
        scale = math.hypot(sensitivity * _NORM_SLACK * UNIT * self.gaussian_scale(share), _ROUNDING_TICKS)
        return self._measure(name, "gaussian", totals, sensitivity, share, scale)

    def laplace(self, name: str, totals: Totals, *, sensitivity: float, share: float = 1.0) -> Measurement:
        """The sums over n, with Laplace noise.

        Args:
            name: What the ledger and the release call them.
            totals: The exact sums, from `Table.total`.
            sensitivity: The most that replacing one row moves the sums, in ℓ₁.
            share: The part of the whole budget to spend.
        """
        if self.accounting == "analytic":
            raise InputError(
                "Laplace noise cannot be charged under analytic accounting; use pure or classical"
            )
        self._admit(name, sensitivity, share)
        scale = sensitivity * _NORM_SLACK * UNIT / (self.epsilon * share)
        return self._measure(name, "laplace", totals, sensitivity, share, scale)

    def select(self, name: str, utilities: Floats, *, sensitivity: float, share: float) -> int:
        """The position of a candidate with a high utility, by the exponential mechanism.

        Args:
            name: What the ledger calls the choice.
            utilities: How good each candidate is.
            sensitivity: The most that replacing one row moves any one utility.
            share: The part of the whole budget to spend.
        """
        self._admit(name, sensitivity, share)
        if not np.isfinite(utilities).all():
            raise InputError(f"a utility of {name!r} is not finite, so it has no sensitivity")
        scale = 2 * sensitivity * _UTILITY_SLACK / self.selection_epsilon(share)
        choice = self._noise.select(np.asarray(utilities, dtype=np.float64), scale)
        self._charge(name, "exponential", share, sensitivity, scale)
        return choice

    def ledger(self) -> Ledger:
        """The charges so far, for the release."""
        return Ledger(
            epsilon=self.epsilon,
            delta=self.delta,
            accounting=self.accounting,
            charges=tuple(self._charges),
            seeded=self._noise.seeded,
        )

    def _admit(self, name: str, sensitivity: float, share: float) -> None:
        require_number(f"the sensitivity of {name!r}", sensitivity, above=0)
        require_number(f"the share of {name!r}", share, above=0)
        if math.fsum([share, *(charge.share for charge in self._charges)]) > 1 + _SHARE_SLACK:
            raise OverspendError(
                f"{name!r} asks for {share:.6g} of the budget, and {self.remaining:.6g} is left"
            )

    def _charge(self, name: str, mechanism: str, share: float, sensitivity: float, scale: float) -> None:
        if self._pay and not self._charges:
            self._pay()
        self._charges.append(
            Charge(
                name=name,
                mechanism=mechanism,
                share=float(share),
                sensitivity=float(sensitivity),
                scale=scale,
            )
        )

    def _measure(
        self, name: str, mechanism: str, totals: Totals, sensitivity: float, share: float, scale: float
    ) -> Measurement:
        tick = 1 / (UNIT * totals.n)
        add_noise = self._noise.gaussian if mechanism == "gaussian" else self._noise.laplace
        values = add_noise(totals.ticks, scale).astype(np.float64) * tick
        self._charge(name, mechanism, share, sensitivity / totals.n, scale * tick)
        self._measurements.append(
            Measurement(name=name, values=values, mechanism=mechanism, scale=scale * tick)
        )
        return self._measurements[-1]
