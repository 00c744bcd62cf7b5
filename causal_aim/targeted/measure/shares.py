"""How the budget is shared out. What a step does not need goes to the scores, which come last."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Shares:
    """Parts of μ²."""

    weights: float = 0.03
    arms: float = 0.025
    histograms: float = 0.09
    gram: float = 0.05
    fit: float = 0.40
    calibration: float = 0.02
    search: float = 0.012
    picks: float = 0.05
    imbalance: float = 0.05
    balance: float = 0.015
    heterogeneity: float = 0.015
    overlap: float = 0.005

    def randomised(self) -> "Shares":
        """No bias can come of the models, which only lower the variance."""
        return replace(self, fit=self.fit / 3, gram=self.gram / 2)


EMPHASES = {
    "effect": Shares(),
    "tables": Shares(histograms=0.18, gram=0.12, fit=0.30, imbalance=0.03, balance=0.12, heterogeneity=0.03),
}
