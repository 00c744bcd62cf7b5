"""How the budget is shared out. What a step does not need goes to the scores, which come last."""

import math
from dataclasses import dataclass, replace

from causal_aim.schema.schema import Schema

PRECISION_A_PAIR = 70  # of nμ√share: what is spent on each two-way table
_FOR_MARGINALS = 0.8  # of what the links do not get
_PRECISION_FOR_LINKS = 600  # the nμ below which links get less than their shares


@dataclass(frozen=True, kw_only=True)
class Shares:
    """Parts of μ². `fit` is the most that one fit may have, and `gram` is a part of what it has.

    The first fit's Gram matrix also has the share for `correlations`.
    """

    weights: float = 0.03
    arms: float = 0.025
    histograms: float = 0.12
    fit: float = 0.48
    gram: float = 0.11
    search: float = 0.027
    curvature: float = 0.022
    calibration: float = 0.015
    picks: float = 0.065
    imbalance: float = 0.03
    balance: float = 0.015
    heterogeneity: float = 0.01
    overlap: float = 0.006
    means: float = 0.008
    together: float = 0.015
    correlations: float = 0.02
    pairs: float = 0.085
    panel: float = 0.04

    @property
    def closing(self) -> float:
        """Of the steps between the fit and the scores."""
        checks = self.calibration + self.overlap + self.imbalance
        return checks + self.balance + self.heterogeneity + self.means

    def for_study(self, precision: float, schema: Schema) -> "Shares":
        """What a large table knows well enough at once gets less. What a small one could not tell of its pairs, its
        marginals mostly get.
        """
        part = min(max((1000 / precision) ** (1 / 3), 0.3), 1)
        linked = min(precision / _PRECISION_FOR_LINKS, 1) * bool(schema.covariates)
        pairs = self.pairs * linked * (precision * math.sqrt(self.pairs * linked) >= PRECISION_A_PAIR)
        unused = self.pairs - pairs + self.correlations * (1 - linked)
        return replace(
            self,
            **{name: getattr(self, name) * part for name in ("weights", "arms", "imbalance")},
            histograms=self.histograms * part**0.5 + _FOR_MARGINALS * unused * bool(schema.covariates),
            correlations=self.correlations * linked,
            pairs=pairs,
            means=self.means * (4 if schema.two_periods else 1),  # they are the arms' trends
            panel=self.panel * bool(schema.person and schema.person.max_rows > 1),
        )


EMPHASES = {
    "effect": Shares(),
    "tables": Shares(
        arms=0.055,
        histograms=0.24,
        correlations=0.06,
        pairs=0.31,
        balance=0.05,
        means=0.015,
        together=0.04,
        panel=0.08,
    ),
}
