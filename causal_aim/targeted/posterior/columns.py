"""Each column's mean and shares over the whole table, from its marginal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.data.binning import cell_ends
from causal_aim.schema.columns import Categorical, Covariate, Numeric
from causal_aim.targeted.posterior.marginals import Marginals
from causal_aim.targeted.record import Marginal
from causal_aim.targeted.tabulation import middles

_DRAWS = 30  # of a number's distribution, with its tails
_MOST_COUNTED = 250_000  # a larger table's marginals may be those of a sample of so many
# Allowances, in units of the noise on a count. Blanks are published as none unless they are four such units.
_HIDDEN_BLANKS = 2.5
_HIDDEN_TAIL = 2  # standard deviations of a number: noise adds rows to its tails, or hides some
_UNSURE_TAIL = (4, 0.4)  # the rows at a number's end that noise may have put there, and their most
_SPIKE = 0.8  # of the rows, in one cell


@dataclass(frozen=True, kw_only=True, eq=False)
class Lines:
    """A column's figures: its mean or each label's share, and then its share of blanks unless it is complete.

    `codes` are as a `Term`'s, and all lines but a mean are `shares`. They lie within the `limits`, (2, lines). `noise`
    is the standard error that privacy adds, and `errors` also have the sampling's. `sds` are those between the rows.
    """

    names: list[str]
    codes: list[float | None]
    shares: Bools
    values: Floats
    noise: Floats
    errors: Floats
    sds: Floats
    limits: Floats
    measured: bool


def lines_of(column: Covariate, marginal: Marginal, n: int) -> Lines:
    masses, errors = marginal.masses, marginal.errors
    codes: list[float | None]
    if isinstance(column, Categorical):
        # All the cells have one noise. A rare label's own error is stated as less, since its share cannot be negative.
        cells, count_noise, bounds = len(column.labels), float(errors.max()), (0.0, 1.0)
        names, codes = [f"{column.name} = {label}" for label in column.labels], [*map(float, range(cells))]
        label_noise = count_noise * math.sqrt(1 - column.complete / cells)  # less, if they must sum to 1
        figures = [(share, label_noise, _sd(share)) for share in masses[:cells]]
    else:
        # A histogram has four bins at least, whose noise the cells share.
        cells, count_noise, bounds = len(marginal.edges) + 1, float(np.linalg.norm(errors)) / 2, column.bounds
        names, codes, figures = [column.name], [None], [_mean(column, marginal, count_noise)]
    limits, blank = [bounds] * len(names), float(masses[cells:].sum())
    if not column.complete:
        names, codes, limits = [*names, f"{column.name} is missing"], [*codes, np.nan], [*limits, (0.0, 1.0)]
        figures.append((blank, count_noise * (1 if blank else _HIDDEN_BLANKS), _sd(blank)))
    values, noise, sds = np.transpose(figures)
    shares = np.array([code is not None for code in codes])
    counts = np.maximum(min(n, _MOST_COUNTED) * np.where(shares, 1, 1 - blank), 1)
    return Lines(
        names=names,
        codes=codes,
        shares=shares,
        values=values.clip(*np.transpose(limits)),
        noise=noise,
        errors=np.sqrt(noise**2 + sds**2 / counts),
        sds=sds,
        limits=np.transpose(limits),
        measured=not _is_flat_prior(masses[:cells], errors[:cells]),
    )


def _sd(share: float) -> float:
    return float(np.sqrt(max(share * (1 - share), 0)))


def _mean(column: Numeric, marginal: Marginal, count_noise: float) -> tuple[float, float, float]:
    """Of the rows that have a value: their mean, its error, and their standard deviation."""
    rng = np.random.default_rng(0)
    draws = (Marginals.drawn([column], [marginal], rng) for _ in range(_DRAWS))
    means, variances = np.transpose(
        [_moments(*_cells(column, own.binning.edges[0], own.masses[0])) for own in draws]
    )
    mean, sd = float(means.mean()), math.sqrt(variances.mean())
    # What the tails add to the mean may be wrong by as much.
    values, _, shares = _cells(column, marginal.edges, marginal.masses)
    tail = min(_UNSURE_TAIL[0] * count_noise, _UNSURE_TAIL[1])
    bulk = shares @ values.clip(*np.interp([tail, 1 - tail], np.cumsum(shares) - shares / 2, values))
    error = math.hypot(means.std(), mean - bulk, _HIDDEN_TAIL * count_noise * sd)
    # If the rows beside a spike are too few to count, nothing shows how far out they lie.
    unsure = tail / max(1 - shares.max(), tail, 1e-300) if shares.max() > _SPIKE else 0
    hidden, distance = count_noise * unsure**2, (column.bounds[1] - column.bounds[0]) / 2
    return mean, math.hypot(error, hidden * distance), math.hypot(sd, math.sqrt(hidden) * distance)


def _moments(values: Floats, variances: Floats, shares: Floats) -> tuple[float, float]:
    mean = float(shares @ values)
    return mean, float(shares @ ((values - mean) ** 2 + variances))


def _cells(column: Numeric, edges: Sequence[float] | Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
    """Each one's mean, variance and share of the rows that have a value."""
    ends, shares = cell_ends(column, edges), masses[: len(edges) + 1] + 1e-300
    variances = (np.diff(ends) ** 2 - column.integer) / 12
    return middles(column, edges, len(shares)), variances, shares / shares.sum()


def _is_flat_prior(masses: Floats, errors: Floats) -> bool:
    """As a stored release has for a column that it did not count."""
    flat = np.sqrt((masses * (1 - masses)).clip(0) / (len(masses) + 1))
    return bool(np.ptp(masses) < 1e-12 and flat.any() and (errors >= 0.999 * flat).all())
