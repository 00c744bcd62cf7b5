"""How the budget is shared out. What a step does not need goes to the scores, which come last."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Shares:
    """Parts of μ². `fit` is the most that one fit may have, and `gram` is a part of what it has."""

    weights: float = 0.03
    arms: float = 0.025
    histograms: float = 0.09
    fit: float = 0.48
    gram: float = 0.11
    search: float = 0.027
    curvature: float = 0.022
    calibration: float = 0.015
    picks: float = 0.065
    imbalance: float = 0.03
    balance: float = 0.01
    heterogeneity: float = 0.01
    overlap: float = 0.006
    means: float = 0.008
    together: float = 0.015

    @property
    def closing(self) -> float:
        """Of the steps between the fit and the scores."""
        return (
            self.calibration + self.overlap + self.imbalance + self.balance + self.heterogeneity + self.means
        )

    def for_size(self, precision: float) -> "Shares":
        """What a large table knows well enough at once gets less."""
        part = min(max((1000 / precision) ** (1 / 3), 0.3), 1)
        return replace(
            self,
            **{name: getattr(self, name) * part for name in ("weights", "arms", "imbalance")},
            histograms=self.histograms * part**0.5,
        )


EMPHASES = {
    "effect": Shares(),
    "tables": Shares(histograms=0.18, gram=0.3, balance=0.12, heterogeneity=0.03, means=0.02, together=0.04),
}
