"""All that a `targeted` release publishes, beside the noisy sums that it was worked out from.

Arms are an axis of every array that has a value for each, with the control first. All is weighted, if the study is.
"""

from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.data.terms import Term
from causal_aim.inference.means import SAMPLING as SAMPLING

NOISE, CLIPPING = "privacy noise", "clipping"
CONFOUNDING, EXTRAPOLATION = "confounding left over", "extrapolation"
STRAIGHT = 1e-3  # of a survival curve, so that it falls even where the pooled one does not


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimates:
    """Values, and the standard error of each."""

    values: Floats
    errors: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Marginal:
    """A column's inner edges, none for labels, and each cell's share of the rows with its standard error.

    The cells are those of `Binning`: unless the column is complete, the last is for blanks.
    """

    edges: Floats
    masses: Floats
    errors: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Gap:
    """About this `share` of the table has no row in this `arm`, and lies at these `codes` of one covariate.

    The codes are positions among its labels, or cells of its marginal. No `column` means the schema's strata, of which
    no value is published.
    """

    arm: int
    column: int | None
    codes: tuple[int, ...]
    share: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Means:
    """Each arm's adjusted mean of each response and then of each curve's points, (rows, arms), in one population.

    `errors` has their covariance from each source, for the flattened `values`. For a bias, that is its expected square.
    `unreached` is the share of the population that an arm's bounded weights leave to the outcome model. `size` is the
    population's share of the table. A mean is not `known` if its arm cannot be told from empty there. Without `levels`,
    only the differences between the arms were measured.
    """

    estimand: str
    subgroup: str | None
    values: Floats
    errors: dict[str, Floats]
    known: Bools
    unreached: Floats
    size: float
    levels: bool = True
    notes: tuple[str, ...] = ()

    def mapped(self, matrix: Floats, offsets: Floats | float = 0.0) -> "Means":
        """Each new row is a weighted sum of the rows, and its offset."""
        used, each = (matrix != 0)[..., None], np.kron(matrix, np.eye(self.values.shape[1]))
        return replace(
            self,
            values=matrix @ self.values + np.reshape(offsets, (-1, 1)),
            errors={source: each @ own @ each.T for source, own in self.errors.items()},
            known=(self.known | ~used).all(axis=1),
            unreached=np.where(used, self.unreached, 0).max(axis=1),
        )

    def first(self, rows: int) -> "Means":
        return self if rows == len(self.values) else self.mapped(np.eye(rows, len(self.values)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Censoring:
    """When follow-up ends, whether or not the event came first: the pooled marginal of the `times`, and the log
    hazard's `slopes` on the links' terms and its value in each of the `arms`.

    `followed` is the pooled chance that an event is seen, in the interval that ends at each of the curve's points.
    """

    times: Marginal
    slopes: Floats
    arms: Floats
    followed: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Pooled:
    """How far the whole table's survival curve `falls` up to each of some close `times`, from the one before."""

    times: Floats
    falls: Estimates


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """An ordered `outcome`'s share that reaches each of the `points`, or a censored time's that survives past each.

    Each share moves by its `loadings` times as much as the outcome's mean does. A time's mean counts whoever survives
    the last point up to the upper bound.
    """

    outcome: int
    points: Floats
    loadings: Floats
    censoring: Censoring | None = None
    pooled: Pooled | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Clusters:
    """They amount to `count` of equal size, and leave the sampling variance so many degrees of `freedom`.

    `apart` is 1 if each has one arm, and 0 if each has its share of all. The design `effects`, which the means' errors
    include, are (responses, 2): for the contrasts, and for the level.
    """

    count: float
    apart: float
    freedom: float
    effects: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class OutcomeLinks:
    """How one outcome goes with the terms, in its own units.

    `slopes` are the coefficients of its linear regression on the terms and the arms, and `slope_covariance` is that of
    their errors. Its residuals may have been `clipped` to some size. `heterogeneity` is each treated arm's covariance
    of its effect with each term: (arms − 1, terms). A censored time's slopes are its log hazard's, times −∫ S Λ.
    """

    slopes: Floats
    slope_covariance: Floats
    heterogeneity: Estimates
    clipped: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Links:
    """How the covariates' standardised `terms` go with each other, with the arms and with the outcomes.

    The terms are a line in each number, and an indicator of each label and of blanks, but for a reference label and
    those that the noise hides. The `correlations` need not be positive definite.
    `balance` is each term's mean in each arm, (arms, terms), and `adjusted` is the same with the score's weights.
    The estimates are `shrunk` only if they come from an older design. They are then a posterior's, and `variation` is
    the standard deviation of the effect along any one covariate that such a design measured beside them.
    """

    terms: tuple[Term, ...]
    correlations: Estimates
    balance: Estimates
    adjusted: Estimates
    outcomes: tuple[OutcomeLinks, ...]
    shrunk: bool = False
    variation: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class OutcomeSummary:
    """`means` are the arms' own, unadjusted, once clipped to the `window`. `seen` is each arm's share of the table that
    has this outcome. `sd` is the outcome's, and `residual_sd` what the models leave of it. `blank` is the part of each
    arm that lacks it, if that stood out of the noise or the schema expects blanks.
    """

    means: Estimates
    window: tuple[float, float]
    seen: Floats
    sd: float
    residual_sd: float
    blank: Estimates | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Together:
    """The outcomes' `correlations`, once each row's vector of them, standardised, is shortened to the `radius`."""

    correlations: Estimates
    radius: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Pair:
    """The two-way table of two `columns`, by their places among the marginals, with this standard `error` in each cell.

    Its `shares` are the reference's. They are of the rows that have its outcome, if one of the two is an outcome.
    """

    columns: tuple[int, int]
    shares: Floats
    error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Panel:
    """`sizes` are the people's numbers of rows. `unlike` is the chance that two rows of one person lie in different
    `cells`, for each marginal and then for the arms. The cells are given as in `Record`.
    """

    sizes: Marginal
    cells: tuple[tuple[int, ...], ...]
    unlike: Estimates


@dataclass(frozen=True, kw_only=True, eq=False)
class Overlap:
    """Each cell's share of the table, between these `edges` of the fitted chance of not being a control."""

    edges: Floats
    masses: Estimates


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """`marginals` are the covariates' and then the responses', which have no cell for blanks. `shares` are the arms'.

    `means` begin with the whole table's, for the estimand that had most of the budget. In a randomised study the
    ATE's stand for every estimand. `mean_weight` is a row's. Without `links`, nothing is known of how the columns go
    together. For each marginal that is in the `pairs`, `cells` has the row or column of a table that each of its own
    cells belongs to. The `notes` are about every answer. The `outcomes` are the schema's responses.

    A dose without edges is parted at the `cut`. The two arms of its `slopes` are the rows below and above their
    expected dose, weighted by how far. If two periods' rows were `paired` by person, this share of people had both.

    All this is of the people who are `usable`, as a share of n. Beside their rows, each arm has a part `unanswered`.
    """

    marginals: tuple[Marginal, ...]
    shares: Estimates
    mean_weight: float
    outcomes: tuple[OutcomeSummary, ...]
    means: tuple[Means, ...]
    links: Links | None
    overlap: Overlap | None
    together: Together | None = None
    pairs: tuple[Pair, ...] = ()
    cells: tuple[tuple[int, ...], ...] = ()
    panel: Panel | None = None
    gaps: tuple[Gap, ...] = ()
    curves: tuple[Curve, ...] = ()
    slopes: tuple[Means, ...] = ()
    cut: float | None = None
    paired: float | None = None
    usable: float = 1.0
    unanswered: Estimates | None = None
    clusters: Clusters | None = None
    adjusted: bool = True
    notes: tuple[str, ...] = ()

    @property
    def loadings(self) -> Floats:
        """(rows of the means, responses): how far each row moves with each response."""
        own = np.eye(len(self.outcomes))
        return np.vstack([own, *(np.outer(curve.loadings, own[curve.outcome]) for curve in self.curves)])

    def curve_of(self, outcome: int) -> Curve:
        return next(curve for curve in self.curves if curve.outcome == outcome)
