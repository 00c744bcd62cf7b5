"""All that a `targeted` release publishes, beside the noisy sums that it was worked out from.

Arms are an axis of every array that has a value for each, with the control first. Each outcome has its own entry.
"""

import math
from dataclasses import dataclass

from causal_aim.arrays import Floats
from causal_aim.data.terms import Term


@dataclass(frozen=True)
class Noisy:
    """A measured number, and the variance of its error."""

    value: float
    variance: float

    def __mul__(self, factor: float) -> "Noisy":
        return Noisy(float(self.value * factor), float(self.variance * factor**2))

    def __add__(self, other: "Noisy") -> "Noisy":
        """Of two whose errors are independent."""
        return Noisy(self.value + other.value, self.variance + other.variance)

    def beside(self, expected: float, part: float) -> "Noisy":
        """With what was `expected` as a measurement too, to within that `part` of it, unless this one denies it."""
        doubt = (expected * part) ** 2
        if not expected or (self.value - expected) ** 2 > 9 * (doubt + self.variance):
            return self
        trust = doubt / (doubt + self.variance)
        return Noisy(expected + trust * (self.value - expected), trust * self.variance)

    @property
    def mean_square(self) -> float:
        return self.value**2 + self.variance


NOTHING = Noisy(0.0, 0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Marginal:
    """A column's inner edges, none for labels, and each cell's share of the rows."""

    edges: Floats
    masses: Floats


@dataclass(frozen=True, eq=False)
class Factor:
    """A function of one covariate, with a value for each of its cells."""

    covariate: int
    values: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Strata:
    """The whole table or a named subgroup, whose `size` is a share of n, in bands of the propensity.

    Each band has its log odds of treatment, its share of the group, and the model's mean outcome in each arm. If the
    shares were counted, `count_error` is the noise on each count, as a share.
    """

    subgroup: str | None
    size: float
    log_odds: Floats
    masses: Floats
    means: Floats
    count_error: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """What the outcomes share. `log_odds` is a table over the cells for each arm but the control."""

    marginals: tuple[Marginal, ...]
    correlations: Floats | None
    products: tuple[tuple[Factor, Factor], ...]
    log_odds: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Score:
    """The doubly robust score of a `contrast` of the arms' means, in one population, less what the model says.

    The model says `arm_means`, and no weight exceeds `largest_weight`. `mean` and `mean_square` are over all n rows,
    after clipping. `clipped` is what that took from the mean, and `weight` is what the mean is to be divided by.
    """

    estimand: str
    subgroup: str | None
    contrast: Floats
    arm_means: Floats
    largest_weight: float
    mean: Noisy
    mean_square: float
    clipped: Noisy
    weight: Noisy


@dataclass(frozen=True, kw_only=True, eq=False)
class Remainder:
    """The size of the covariance between the two models' errors: along their features, and along other shapes."""

    in_model: float
    outside: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Adjustment:
    """`means` has a table over the cells for each arm. `strata` and `scores` begin with the whole table's.

    `effect_slope` is how the model's error in the effect changes with the log odds of treatment, and
    `effect_variation` is the most that it varies along any one covariate, as a standard deviation.
    """

    means: Floats
    strata: tuple[Strata, ...]
    remainder: Remainder
    residual_sd: float
    effect_slope: Noisy
    effect_variation: float
    scores: tuple[Score, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Arms:
    """Each arm's share of the n rows, and its outcomes' mean and variance once they are clipped to a window.

    `noise` is the variance that privacy adds to `means`. `beyond` has the shares of n below and above the window.
    """

    subgroup: str | None
    masses: Floats
    mass_sd: float
    means: Floats
    variances: Floats
    noise: Floats
    beyond: Floats

    @property
    def present(self) -> float:
        """The share of the rows that have a treatment and an outcome."""
        return min(float(self.masses.sum()), 1)

    @property
    def treated_share(self) -> float:
        return float(self.masses[1] / self.masses.sum())

    @property
    def centre(self) -> float:
        return float(self.means @ self.masses / self.masses.sum())

    @property
    def spread(self) -> float:
        """The standard deviation within arms."""
        return float(self.variances @ self.masses / self.masses.sum()) ** 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class OutcomeRecord:
    """`arms` begin with the whole table's. Without an `adjustment` they are the answer.

    If there is no propensity model, and the treatment was not randomised, `imbalance` is the arms' standardised
    difference on what looks most like a confounder.
    """

    window: tuple[float, float]
    arms: tuple[Arms, ...]
    imbalance: float = 0.0
    marginal: Marginal | None = None
    adjustment: Adjustment | None = None


@dataclass(frozen=True, eq=False)
class Shape:
    """A function of one of the models' columns, with a value for each of its cells."""

    column: int
    values: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """A model's `coefficients` on the features, and their `priors`, which are variances about 0.

    `unexplained` is each feature's measured covariance with the model's residual. Its precision is 0 if there is none.
    """

    coefficients: Floats
    unexplained: Floats
    precisions: Floats
    priors: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Links:
    """Each feature's measured covariance with being in an arm. Its precision is 0 if there is none."""

    values: Floats
    precisions: Floats


@dataclass(frozen=True, kw_only=True)
class Regressor:
    """A standardised covariate: a number if there is no `label`, or else one label's indicator, with −1 for blanks."""

    covariate: int
    label: int | None
    mean: float
    sd: float

    @classmethod
    def of(cls, term: Term) -> "Regressor":
        label = None if term.code is None else -1 if math.isnan(term.code) else int(term.code)
        return cls(covariate=term.column, label=label, mean=float(term.mean), sd=float(term.sd))

    @property
    def term(self) -> Term:
        code = math.nan if self.label == -1 else self.label
        return Term(name="", column=self.covariate, code=code, mean=self.mean, sd=self.sd)


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression:
    """The least-squares `coefficients` of the `terms`, once this `effect` is taken from the treated rows' outcomes.

    They are one Newton `step` from the models' own. Privacy adds `noise` times a white noise to them. A typical
    row's residual was clipped at the `limit`.
    """

    terms: tuple[Regressor, ...]
    effect: float
    coefficients: Floats
    step: Floats
    noise: Floats
    limit: float


@dataclass(frozen=True, kw_only=True, eq=False)
class OutcomeEvidence:
    """The `errors` of a number's marginal, and fits to residuals clipped at `clipping` standard deviations."""

    errors: Floats | None
    clipping: float
    mean: Fit
    effects: tuple[Fit, ...]
    regression: Regression | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence:
    """How well the marginals and the models are known. No effect that was measured depends on it.

    `errors` are the standard errors of each covariate's shares, and `correlation_error` is that of one correlation.
    These `correlations` are calibrated to the measured products. The first of the `features` is the constant. Fits and
    links are for each arm but the control.
    """

    errors: tuple[Floats, ...]
    correlations: Floats | None
    correlation_error: float
    features: tuple[Shape, ...]
    propensity: tuple[Fit, ...]
    links: tuple[Links, ...]
    outcomes: tuple[OutcomeEvidence, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Histograms:
    """The covariates' `marginals`, and the standard `errors` of their shares."""

    marginals: tuple[Marginal, ...]
    errors: tuple[Floats, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """A table too small to adjust has no `design`, and may have `histograms` instead.

    Without `evidence`, copies take the models as they are.
    """

    design: Design | None
    outcomes: tuple[OutcomeRecord, ...]
    evidence: Evidence | None = None
    histograms: Histograms | None = None

    @property
    def marginals(self) -> tuple[Marginal, ...] | None:
        """The covariates', if they were measured."""
        source = self.design or self.histograms
        return source.marginals if source else None
