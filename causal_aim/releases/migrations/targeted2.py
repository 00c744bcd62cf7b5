"""Design 2 of `targeted`, for two arms. It measured their difference, and set their level by the outcome's own mean."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.releases.migrations.cells import histogram_noise, measured, outcome_column
from causal_aim.releases.migrations.evidence import evident_links
from causal_aim.releases.migrations.fields import Fields, shaped
from causal_aim.releases.migrations.population import Population, pairs_of
from causal_aim.releases.migrations.scores import confounding, scored
from causal_aim.releases.migrations.tails import outcome_law, varied
from causal_aim.releases.migrations.two_arms import (
    Arms,
    Effect,
    assembled,
    guessed_links,
    ratio_inflation,
    too_few,
)
from causal_aim.releases.plain import require
from causal_aim.releases.release import Release
from causal_aim.schema.declarations import ESTIMANDS
from causal_aim.targeted.record import (
    CLIPPING,
    CONFOUNDING,
    EXTRAPOLATION,
    NOISE,
    SAMPLING,
    Estimates,
    Links,
    Marginal,
    Means,
    Overlap,
    Record,
)

_TAIL_DRAWS, _OVERLAP_CELLS = 32, 20
_LARGEST_LOG_ODDS = 16
_UNADJUSTED = (
    "This estimate is unadjusted: n and epsilon are too small to adjust for the covariates. It is the difference of "
    "the arms' means, for every estimand. The interval allows only for as much confounding as the most unbalanced "
    "covariate could give."
)


def record_of(design: Fields, release: Release) -> Record:
    """Fields that joined the design late are absent from its earlier files."""
    design = Fields({"evidence": None, "histograms": None} | design)
    outcome = Fields({"imbalance": 0.0, "marginal": None, "adjustment": None} | design.outcomes[0])
    adjustment, window = outcome.adjustment, shaped(outcome.window, "window", 2)
    groups = [group.subgroup for group in (adjustment.strata if adjustment else outcome.arms)]
    require(groups == [None, *release.schema.subgroups], "subgroups")
    require(len(design.outcomes) == 1 and window[0] < window[1] and outcome.imbalance >= 0, "outcomes")
    arms, marginals = _arms(outcome.arms[0]), _marginals(design, outcome, release)
    laws = _laws(marginals[-1], window, arms, release) if design.evidence and outcome.marginal else []
    return assembled(
        release,
        arms,
        window,
        marginals,
        list(_means(outcome, arms, _tail(outcome, arms, laws), release)),
        adjusted=bool(adjustment) and not outcome.imbalance,
        residual_sd=adjustment.residual_sd if adjustment else arms.spread,
        links=_links(design, outcome, arms, marginals, laws, release) if adjustment else None,
        overlap=_overlap(adjustment.strata[0]) if adjustment else None,
    )


def _arms(arms: Fields) -> Arms:
    return Arms(**{field.name: arms[field.name] for field in fields(Arms)})


def _marginals(design: Fields, outcome: Fields, release: Release) -> list[Marginal]:
    if not (source := design.design or design.histograms):
        return []
    noise, covariates, own = histogram_noise(release), release.schema.covariates, outcome.marginal
    known = design.evidence or design.histograms
    cells = zip(
        covariates, source.marginals, known.errors if known else [noise] * len(covariates), strict=True
    )
    marginals = [measured(column, cell.edges, cell.masses, errors) for column, cell, errors in cells]
    if own:
        column = outcome_column(release.schema.outcomes[0], outcome.window)
        errors = design.evidence.outcomes[0].errors if design.evidence else noise
        marginals.append(measured(column, own.edges, own.masses, errors))
    return marginals


def _laws(marginal: Marginal, window: Floats, arms: Arms, release: Release) -> list[tuple[Floats, Floats]]:
    """Draws of the outcome's distribution before it was clipped."""
    (outcome,), rng = release.schema.outcomes, np.random.default_rng(0)
    column, wider = outcome_column(outcome, window), outcome_column(outcome)
    return [outcome_law(varied(marginal, column, rng, wider), wider, arms.spread) for _ in range(_TAIL_DRAWS)]


def _tail(outcome: Fields, arms: Arms, laws: Sequence[tuple[Floats, Floats]]) -> tuple[float, float]:
    """What the window took from the outcome's mean, and the variance of that."""
    if laws:
        lost = np.array([chances @ (values - values.clip(*outcome.window)) for values, chances in laws])
        return lost.mean(), np.mean(lost**2)
    below, above = arms.spread * shaped(outcome.arms[0].beyond, "arms", 2, 2).sum(axis=0) / arms.present
    return above - below, below**2 + above**2


def _means(outcome: Fields, whole: Arms, tail: tuple[float, float], release: Release) -> Iterator[Means]:
    adjustment = outcome.adjustment
    own = [score.estimand for score in adjustment.scores if not score.subgroup] if adjustment else ["ate"]
    estimands = list(dict.fromkeys([*own, *ESTIMANDS]))
    for group in adjustment.strata if adjustment else outcome.arms:
        if adjustment:
            arms, size = whole, group.size
            effects = {name: scored(outcome, group, name, arms, release) for name in estimands}
        else:
            arms, size = _arms(group), group.masses.sum()
            effects = {name: _unadjusted(outcome, group, name, release) for name in estimands}
        for name, effect in effects.items():
            means = effect.as_means(name, group.subgroup, arms, arms.part(name) * size / whole.present)
            if group.subgroup is None and name != "ato":
                means = _levelled(means, effects, not {"ate", "att"} <= set(own), arms, tail, release.n)
            yield means


def _unadjusted(outcome: Fields, group: Fields, estimand: str, release: Release) -> Effect:
    arms, (low, high) = _arms(group), release.schema.outcomes[0].bounds
    if too_few(arms.masses.min(), arms.mass_sd, release.n):
        return Effect.unknown(release)
    # In an exponential tail, a row past the window lies one standard deviation beyond it on average.
    room = np.array([outcome.window[0] - low, high - outcome.window[1]])
    beyond = shaped(group.beyond, "arms", 2, 2) / arms.masses[:, None]
    excess = np.minimum(np.sqrt(arms.variances)[:, None], room / 2) * beyond
    means = arms.means + excess[:, 1] - excess[:, 0]
    errors = {
        SAMPLING: np.sum(arms.variances / arms.masses) / release.n,
        NOISE: np.sum(arms.noise * ratio_inflation(arms.masses, arms.mass_sd)),
        CLIPPING: np.sum(excess**2),
        CONFOUNDING: confounding(outcome.imbalance, arms, estimand),
    }
    notes = (_UNADJUSTED,) * (not release.schema.treatment.randomised)
    return Effect(value=means[1] - means[0], errors=errors, notes=notes)


def _levelled(
    means: Means, effects: Mapping[str, Effect], carried: bool, arms: Arms, tail: tuple[float, float], n: int
) -> Means:
    """The outcome's own mean is E[Y(0)] + p · ATT. If the ATT was `carried` over, it shares the ATE's score."""
    effect, att, shares, rows = effects[means.estimand], effects["att"], arms.shares, n * arms.present
    mixed, sampling = arms.mixture(means.estimand), effect.errors.get(SAMPLING, 0)
    if carried:
        doubt = abs(att.errors.get(EXTRAPOLATION, 0) - effect.errors.get(EXTRAPOLATION, 0))
    else:
        doubt = sum([*att.errors.values(), *effect.errors.values()])
        doubt -= 2 * min(att.errors.get(SAMPLING, 0), sampling)
    gap, doubt = (att.value - effect.value, doubt) if means.estimand == "ate" else (0, 0)
    between = mixed.prod() * np.diff(arms.means)[0] ** 2
    level = {
        SAMPLING: (mixed**2 @ (arms.variances / shares) + between) / rows,
        NOISE: mixed**2 @ arms.noise + 2 * between * (arms.mass_sd / arms.present) ** 2 / shares.prod(),
        CLIPPING: tail[1],
        EXTRAPOLATION: shares[1] ** 2 * doubt,
    }
    # A difference cancels the level's error, which may be so much the larger that rounding would narrow its own.
    alike = 1 + 1e-15 * np.eye(2)
    errors = {
        name: means.errors.get(name, 0) + level.get(name, 0) * alike for name in [*means.errors, *level]
    }
    # An arm's own rows move both the level and the effect.
    most, direction = np.sqrt(level[SAMPLING] * sampling), np.array([-mixed[1], mixed[0]])
    shared = np.clip(mixed @ (arms.variances / shares * [-1, 1]) / rows, -most, most)
    errors[SAMPLING] += shared * (direction + direction[:, None])
    return replace(means, values=means.values + tail[0] - shares[1] * gap, errors=errors, levels=True)


def _links(
    design: Fields,
    outcome: Fields,
    arms: Arms,
    marginals: Sequence[Marginal],
    laws: Sequence[tuple[Floats, Floats]],
    release: Release,
) -> Links:
    correlations = (design.evidence or design.design).correlations
    population = Population(release.schema, marginals, correlations, pairs_of(design.design.products))
    (log_odds,) = population.tables(design.design.log_odds, 1).clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
    means = population.tables(outcome.adjustment.means, 2).clip(*release.schema.outcomes[0].bounds)
    if design.evidence:
        links = evident_links(
            design.evidence, outcome.adjustment, population, log_odds, means, arms, laws, release
        )
    else:
        links = guessed_links(population, expit(log_odds), means, arms, release)
    return replace(links, variation=outcome.adjustment.effect_variation)


def _overlap(strata: Fields) -> Overlap:
    """The bands, shared out among even cells of the chance of treatment."""
    odds, edges = strata.log_odds, np.linspace(0, 1, _OVERLAP_CELLS + 1)
    ends = expit(np.r_[odds[0], (odds[1:] + odds[:-1]) / 2, odds[-1]])
    masses, bands = (
        np.diff(np.interp(edges, ends, np.r_[0, np.cumsum(each)]))
        for each in (strata.masses, np.ones(len(odds)))
    )
    return Overlap(
        edges=edges, masses=Estimates(values=masses, errors=strata.get("count_error", 0) * np.sqrt(bands))
    )
