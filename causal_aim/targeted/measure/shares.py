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
    search: float = 0.022
    picks: float = 0.05
    imbalance: float = 0.04
    balance: float = 0.01
    heterogeneity: float = 0.01
    overlap: float = 0.006
    means: float = 0.008

    @property
    def closing(self) -> float:
        """Of the steps between the fit and the scores."""
        return self.overlap + self.imbalance + self.balance + self.heterogeneity + self.means

    def for_size(self, precision: float) -> "Shares":
        """What a large table knows well enough at once gets less."""
        part = min(max((1000 / precision) ** (1 / 3), 0.3), 1)
        return replace(
            self,
            **{name: getattr(self, name) * part for name in ("weights", "arms", "imbalance")},
            histograms=self.histograms * part**0.5,
        )

    def for_fit(self, *, confounded: bool, features: bool, within: bool, rarest: float) -> "Shares":
        """A fit needs less if it only lowers the variance. Scores within cells, or of a rare arm, need more."""
        part = (
            (1 if confounded else 1 / 3)
            * (1 if features else 1 / 2)
            * (1 / 2 if within else 1)
            * min(5 * rarest, 1) ** (1 / 4)
        )
        return replace(self, fit=self.fit * part, gram=self.gram * part, search=self.search * part)


EMPHASES = {
    "effect": Shares(),
    "tables": Shares(
        histograms=0.18, gram=0.12, fit=0.26, imbalance=0.03, balance=0.12, heterogeneity=0.03, means=0.02
    ),
}
