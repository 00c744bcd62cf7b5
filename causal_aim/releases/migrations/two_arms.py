"""What both designs for two arms share: an effect as two arms' means, and the rest of a record from the arms' sums."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.releases.migrations.cells import (
    from_moments,
    histogram_noise,
    outcome_column,
    uniform,
    widened,
    yes_or_no,
)
from causal_aim.releases.migrations.population import Population
from causal_aim.releases.plain import require
from causal_aim.releases.release import Release
from causal_aim.schema.columns import Outcome
from causal_aim.targeted.record import (
    NOISE,
    SAMPLING,
    Estimates,
    Links,
    Marginal,
    Means,
    OutcomeLinks,
    OutcomeSummary,
    Overlap,
    Record,
)

_SMALLEST = 1e-100


def too_few(mass: float, sd: float, n: int) -> bool:
    """Whether a share of the rows is too small or too uncertain to divide by."""
    return bool(mass < 2.5 * sd + 1.5 / n)


def ratio_inflation(mass: Floats | float, sd: Floats | float) -> Floats | float:
    """How much the delta method understates a ratio's variance when its denominator is noisy."""
    return 1 / (1 - 3 * (sd / mass) ** 2)


@dataclass(frozen=True, kw_only=True, eq=False)
class Arms:
    """Each arm's share of the n rows, and its clipped outcomes' mean and variance. `noise` is the means' variance."""

    masses: Floats
    mass_sd: float
    means: Floats
    variances: Floats
    noise: Floats

    def __post_init__(self) -> None:
        positive = np.array([self.masses, self.variances, self.noise])
        require(positive.shape[1:] == self.means.shape == (2,), "arms")
        require(min(positive.min(), self.mass_sd) > _SMALLEST, "arms")

    @property
    def present(self) -> float:
        return min(float(self.masses.sum()), 1)

    @property
    def shares(self) -> Floats:
        return self.masses / self.masses.sum()

    @property
    def spread(self) -> float:
        """The standard deviation within arms."""
        return float(np.sqrt(self.variances @ self.shares))

    def mixture(self, estimand: str) -> Floats:
        """The arms' parts in the estimand's population."""
        parts = {"ate": self.shares, "att": (0, 1), "atc": (1, 0), "ato": self.shares[::-1]}
        return np.array(parts[estimand], dtype=np.float64)

    def part(self, estimand: str) -> float:
        """About what share of the rows that population is."""
        return float(
            {"ate": 1, "att": self.shares[1], "atc": self.shares[0]}.get(estimand, self.shares.prod())
        )


@dataclass(frozen=True, kw_only=True)
class Effect:
    """Each source of error has a variance."""

    value: float
    errors: Mapping[str, float]
    known: bool = True
    unreached: tuple[float, ...] = (0, 0)
    notes: tuple[str, ...] = ()

    @classmethod
    def unknown(cls, release: Release) -> "Effect":
        return cls(
            value=0, errors={NOISE: float(np.ptp(release.schema.outcomes[0].bounds)) ** 2}, known=False
        )

    def as_means(self, estimand: str, subgroup: str | None, arms: Arms, size: float) -> Means:
        """Without levels: they are set about those of the `arms` as they stand."""
        mixed = arms.mixture(estimand)
        direction = np.array([-mixed[1], mixed[0]])
        return Means(
            estimand=estimand,
            subgroup=subgroup,
            values=(mixed @ arms.means + direction * self.value)[None],
            errors={source: part * np.outer(direction, direction) for source, part in self.errors.items()},
            known=np.full((1, 2), self.known),
            unreached=np.array([self.unreached], dtype=np.float64),
            size=float(np.clip(size, 0, 1)),
            levels=False,
            notes=self.notes,
        )


def by_arm(differences: Floats, errors: Floats, shares: Floats) -> Estimates:
    """Two arms' means of centred terms, from their differences and the errors of those."""
    parts = np.array([-shares[1], shares[0]])
    return Estimates(
        values=np.outer(parts, differences), errors=np.outer(np.abs(parts) / np.linalg.norm(parts), errors)
    )


def guessed_links(
    population: Population, chances: Floats, means: Floats, arms: Arms, release: Release
) -> Links:
    """From models whose errors were not published.

    Each link is taken to be off by half of itself, and by as much as noise moved a histogram's bin.
    """
    noise = float(np.hypot(min(histogram_noise(release), 1), release.n**-0.5))
    scarcity, both = 1 / arms.shares.prod(), np.array([1 - chances, chances])
    (differences,) = np.diff(population.arm_means(both), axis=0)
    errors = np.hypot(differences / 2, noise * scarcity / 2)
    slopes, effects = population.slopes(both, means), population.covariances(np.diff(means, axis=0))
    return population.links(
        min(2 * noise, 1),
        by_arm(differences, errors, arms.shares),
        by_arm(0 * differences, errors, arms.shares),
        OutcomeLinks(
            slopes=slopes,
            slope_covariance=np.diag(np.hypot(slopes / 2, noise * arms.spread) ** 2),
            heterogeneity=Estimates(
                values=effects, errors=np.hypot(effects / 2, noise * scarcity * arms.spread)
            ),
        ),
    )


def _possible(means: Means, outcome: Outcome) -> Means:
    """An interval was centred on the nearest effect that the bounds allow."""
    effect, width = np.diff(means.values), np.ptp(outcome.bounds)
    return replace(means, values=means.values + (effect - effect.clip(-width, width)) * [1 / 2, -1 / 2])


def assembled(
    release: Release,
    arms: Arms,
    window: Floats,
    marginals: Sequence[Marginal],
    means: Sequence[Means],
    *,
    adjusted: bool,
    residual_sd: float,
    links: Links | None,
    overlap: Overlap | None = None,
) -> Record:
    """`marginals` are those that were measured: none, the covariates', or those and a numeric outcome's."""
    (outcome,), covariates, n = release.schema.outcomes, release.schema.covariates, release.n
    clear = np.array([not too_few(mass, arms.mass_sd, n) for mass in arms.masses])
    errors = np.sqrt(
        arms.variances / arms.masses / n + arms.noise * ratio_inflation(arms.masses, arms.mass_sd * clear)
    )
    centre = float(arms.shares @ arms.means)
    variance = arms.spread**2 + float(arms.shares @ (arms.means - centre) ** 2)
    if outcome.binary:
        own = yes_or_no(centre, float(np.linalg.norm(arms.shares * errors)))
    elif len(marginals) > len(covariates):
        own = widened(marginals[-1], outcome_column(outcome, window), outcome)
    else:
        own = from_moments(outcome, window, centre, variance)
    share_error = arms.mass_sd * np.linalg.norm(arms.shares) / arms.masses.sum()
    summary = OutcomeSummary(
        means=Estimates(values=arms.means, errors=errors),
        window=(window[0], window[1]),
        seen=arms.shares * arms.present,
        sd=float(np.sqrt(variance)),
        residual_sd=residual_sd,
    )
    return Record(
        marginals=(*(marginals[: len(covariates)] or map(uniform, covariates)), own),
        shares=Estimates(values=arms.shares, errors=np.full(2, share_error)),
        mean_weight=1.0,
        outcomes=(summary,),
        # A subgroup with too few rows has no sampling error. Left out, it is answered by the model, as it always was.
        means=tuple(_possible(m, outcome) for m in means if m.subgroup is None or SAMPLING in m.errors),
        links=links,
        overlap=overlap,
        adjusted=adjusted,
    )
