"""Run a mechanism on two neighbouring tables with the same noisy answers, and compare all that it did.

If the mechanism is private, it asks the same questions of both, each exact answer moves by no more than its
declared sensitivity, and the two releases are equal. The privacy tests and the audit are built on this.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax

from causal_aim.arrays import Floats, Integers
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.ledger import Charge
from causal_aim.privacy.noise import Noise
from causal_aim.releases.release import Release
from causal_aim.tables.table import Table

Mechanism = Callable[[Table, Budget], Release]


class DivergenceError(AssertionError):
    """The mechanism did something that the noisy answers do not explain."""


@dataclass(frozen=True, eq=False)
class Call:
    """One call for noise. For sums, `exact`, `scale` and `answer` are in ticks."""

    mechanism: str
    exact: NDArray[Any]
    scale: float
    answer: Any

    @property
    def log_likelihood(self) -> float:
        """Of the answer, up to a constant that does not depend on the table."""
        if self.mechanism == "exponential":
            return float(log_softmax(self.exact / self.scale)[self.answer])
        errors = (self.answer - self.exact) / self.scale
        return float(-(errors @ errors) / 2 if self.mechanism == "gaussian" else -np.abs(errors).sum())


@dataclass
class Tape:
    """Noise that records each call. It answers from `source`, or if that is a list of calls, as they were."""

    source: Noise | Sequence[Call]
    calls: list[Call] = field(default_factory=list)
    seeded: bool = True

    def gaussian(self, ticks: Integers, scale: float) -> Integers:
        return self._answer("gaussian", "gaussian", ticks, scale)

    def laplace(self, ticks: Integers, scale: float) -> Integers:
        return self._answer("laplace", "laplace", ticks, scale)

    def select(self, utilities: Floats, scale: float) -> int:
        return self._answer("exponential", "select", utilities, scale)

    def _answer(self, mechanism: str, method: str, exact: NDArray[Any], scale: float) -> Any:
        if isinstance(self.source, Sequence):
            step = len(self.calls)
            asked = [(call.mechanism, call.exact.shape, call.scale) for call in self.source[step : step + 1]]
            if asked != [(mechanism, exact.shape, scale)]:
                raise DivergenceError(f"query {step + 1} is not the one that the other table was asked")
            answer = self.source[step].answer
        else:
            answer = getattr(self.source, method)(exact, scale)
        self.calls.append(Call(mechanism, exact.copy(), scale, answer))
        return answer


@dataclass(frozen=True, eq=False)
class Run:
    release: Release
    calls: list[Call]

    @classmethod
    def of(
        cls,
        mechanism: Mechanism,
        table: Table,
        epsilon: float,
        source: Noise | Sequence[Call],
        accounting: str = "analytic",
    ) -> "Run":
        tape = Tape(source)
        return cls(
            mechanism(table, Budget(epsilon, table.n**-2.0, accounting=accounting, noise=tape)), tape.calls
        )

    @property
    def log_likelihood(self) -> float:
        return sum(call.log_likelihood for call in self.calls)


def movements(first: Run, second: Run) -> Iterator[tuple[Charge, float]]:
    """Each charge, and how far its exact answer moved between the runs, as a part of its declared sensitivity."""
    if first.release != second.release:
        raise DivergenceError("the releases differ, although every noisy answer was the same")
    for charge, one, other in zip(first.release.privacy.charges, first.calls, second.calls, strict=True):
        order = {"gaussian": 2, "laplace": 1, "exponential": np.inf}[charge.mechanism]
        moved = np.linalg.norm((one.exact - other.exact).astype(np.float64), order)
        yield charge, float(moved / one.scale * charge.scale / charge.sensitivity)
