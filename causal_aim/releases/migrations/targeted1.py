"""The first design of `targeted`, which has no `version`. Its effects are worked out from the measurements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.privacy.ledger import Measurement
from causal_aim.releases.migrations.cells import histogram_noise, measured, outcome_column
from causal_aim.releases.migrations.fields import Fields, shaped
from causal_aim.releases.migrations.population import Population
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
from causal_aim.targeted.record import CLIPPING, CONFOUNDING, NOISE, SAMPLING, Links, Marginal, Means, Record

_ESTIMANDS = ("ate", "att", "atc")
_CLIPPED_EXCESS = (
    0.15  # rows outside a window, in selection scales, times their mean excess, in window widths
)
_UNADJUSTED = (
    "n and epsilon are too small to adjust for the covariates. This is the difference of the arms' means, and the "
    "interval allows for moderate confounding only. The ATT and ATC are the same as the ATE."
)


def record_of(design: Fields, release: Release) -> Record:
    schema, window, marginals = release.schema, shaped(design.window, "window", 2), []
    require(min(design.clipped_rows, design.bias_unit) >= 0 and window[0] < window[1], "window")
    if "edges" in design or "model" in design:
        columns = [*schema.covariates, *(outcome_column(o, window) for o in schema.outcomes if not o.binary)]
        cells = zip(columns, design.edges, design.masses, strict=True)
        marginals = [measured(*cell, histogram_noise(release)) for cell in cells]
    if adjusted := "model" in design:
        require(design.model.spread > 1e-100, "spread")
        arms = _arms(release, "first look at the arms", window)
        means, links = _scored(design, release, arms, marginals), _links(design, release, arms, marginals)
    else:
        arms = _arms(release, "arms", window)
        means, links = _unadjusted(design, release, arms), None
    return assembled(
        release, arms, window, marginals, list(means), adjusted=adjusted, residual_sd=arms.spread, links=links
    )


def _named(name: str, group: str | None) -> str:
    return f"{name} in subgroup {group}" if group else name


def _arms(release: Release, name: str, window: Floats) -> Arms:
    """With the outcome scaled to u in [0, 1], a row added ((1 − u)², 2u(1 − u), u²) to its arm, or (1 − u, u)."""
    measurement = release.measurement(name, 4 if release.schema.outcomes[0].binary else 6)
    sums, sd, width = measurement.values.reshape(2, -1), measurement.sd, window[1] - window[0]
    nodes = np.linspace(0, 1, sums.shape[1])
    mass_sd = sd * math.sqrt(len(nodes))
    masses = np.clip(sums.sum(axis=1), min(mass_sd, 0.5), 1)
    means = np.clip(sums @ nodes / masses, 0, 1)
    variances = np.clip(sums[:, -1] / masses - means**2, 0, means * (1 - means))
    return Arms(
        masses=masses,
        mass_sd=mass_sd,
        means=window[0] + width * means,
        variances=width**2 * np.maximum(variances, np.minimum(sd / masses, 0.25) / 2),
        noise=(width * sd / masses) ** 2 * ((nodes - means[:, None]) ** 2).sum(axis=1),
    )


def _unadjusted(design: Fields, release: Release, whole: Arms) -> Iterator[Means]:
    link, n = release.measurement("confounding left over", 1), release.n
    seen = math.hypot(max(link.values[0], 0), link.sd / 2) / whole.masses.sum()
    bias = (0.09 + 1.65 * min(seen * math.sqrt(design.bias_unit / (2 * whole.spread)), 1)) * whole.spread
    for group, estimand in product((None, *release.schema.subgroups), _ESTIMANDS):
        arms = _arms(release, _named("arms", group), design.window)
        clipped = design.clipped_rows * math.sqrt(arms.masses.sum()) / (n * arms.masses.min())
        errors = {
            SAMPLING: np.sum(arms.variances / arms.masses) / n,
            NOISE: np.sum(arms.noise * ratio_inflation(arms.masses, arms.mass_sd)),
            CLIPPING: (_CLIPPED_EXCESS * clipped * np.ptp(design.window)) ** 2,
            CONFOUNDING: bias**2,
        }
        effect = Effect(value=arms.means[1] - arms.means[0], errors=errors, notes=(_UNADJUSTED,))
        if too_few(arms.masses.min(), arms.mass_sd, n):
            effect = Effect.unknown(release)
        yield effect.as_means(estimand, group, arms, arms.part(estimand) * arms.present / whole.present)


def _scored(design: Fields, release: Release, arms: Arms, marginals: Sequence[Marginal]) -> Iterator[Means]:
    """With score ψ and tilt χ, the treated rows' effects sum to pψ + χ, and the controls' to (1 − p)ψ − χ."""
    p, spread, scoring, n = design.model.treated_share, design.model.spread, design.scoring, release.n
    (low, high), bound = scoring.window, scoring.tilt_bound
    lean, confounding = _left_over(design, release, arms.present, marginals)
    everyone = _masses(release, None, arms)[0][-1]
    for group, estimand in product((None, *release.schema.subgroups), _ESTIMANDS):
        score, tilt, squares = (
            release.measurement(_named(name, group), size)
            for name, size in (("effect", 1), ("tilt towards the treated", 1), ("variances", 5))
        )
        (masses, sds), place = _masses(release, group, arms), ("atc", "att", "ate").index(estimand)
        mass, mass_sd = masses[place], sds[place]
        if too_few(mass, mass_sd, n) or too_few(masses[:2].min(), sds[0] / 2, n):
            yield Effect.unknown(release).as_means(estimand, group, arms, mass / everyone)
            continue
        mix = np.array({"ate": (1, 0), "att": (p, 1), "atc": (1 - p, -1)}[estimand])
        units = mix * [high - low, bound]
        mean = units @ [score.values[0], tilt.values[0]] / mass
        noise = units**2 @ [score.sd**2, tilt.sd**2] + (mean * mass_sd) ** 2
        # The mean square of a·ψ + b·χ, from the measured ψ², ψχ/2 and χ², and never below half its own noise.
        a, b = mix * [max(-low, high), bound]
        terms = np.array([a * a, 4 * a * b, b * b])
        square = max(terms @ squares.values[2:], np.linalg.norm(terms) * squares.sd / 2)
        errors = {
            SAMPLING: (spread / mass) ** 2 * square / n,
            NOISE: (spread / mass) ** 2 * noise * ratio_inflation(mass, mass_sd),
            CLIPPING: (spread * _CLIPPED_EXCESS * design.clipped_rows * units[0] / n) ** 2 / mass,
            CONFOUNDING: confounding / math.sqrt(min(mass / everyone, 1)),
        }
        effect = Effect(value=spread * (scoring.offset + mean) - lean, errors=errors)
        yield effect.as_means(estimand, group, arms, mass / everyone)


def _masses(release: Release, group: str | None, arms: Arms) -> tuple[Floats, Floats]:
    """The shares of the rows that the ATC, the ATT and the ATE are about, and the noise on each."""
    counted = release.measurement(_named("variances", group), 5)
    masses, sd = 2 * counted.values[:2], 2 * counted.sd
    if group is None:  # the first look counted the same rows
        trust = sd**2 / (sd**2 + arms.mass_sd**2)
        masses, sd = masses + trust * (arms.masses - masses), sd * math.sqrt(1 - trust)
    return np.minimum([*masses, masses.sum()], 1), sd * np.sqrt([1, 1, 2])


def _left_over(
    design: Fields, release: Release, present: float, marginals: Sequence[Marginal]
) -> tuple[float, float]:
    """The confounding that the models were taken to leave: a mean to subtract, and a variance."""
    level, removed, spread = max(design.level, 0), design.removed, design.model.spread
    count, noise = len(release.schema.covariates), spread / 2**level
    rare = np.mean([marginal.masses.max() > 0.9 for marginal in marginals[:count]]) ** 3
    left, doubt = (
        np.exp(np.interp(level, (0, 2, 4, 6, 8), np.log(parts)))
        for parts in ((0.4, 0.24, 0.065, 0.012, 0.003), (0.7, 0.33, 0.08, 0.038, 0.02))
    )
    clear = math.copysign(math.sqrt(_beyond(removed**2, (1.2 * noise) ** 2)), removed)
    underfit = doubt * (1 + 3 * rare) * math.sqrt(_beyond(removed**2, (0.5 * noise) ** 2))
    unit = design.bias_unit / present**2
    intervals = 4.5 * unit * _strength(release.measurement("confounding left over", 1), 4, release.n)
    products = 36 * unit * _strength(release.measurement("interactions left over", 1), 28, release.n)
    products *= min(2 ** ((3 - level) / 3), 1)
    hidden = 0.032 * max(max(count, 40 - count) / 4**level - 0.6, 0) * (1 + 8 * rare)
    hidden = spread * min(hidden, np.interp(level, (0, 1), (0.25, 0.15)))
    lean = left * clear / (1 + abs(removed) / (0.6 * spread))
    return lean, underfit**2 + intervals**2 + products**2 + hidden**2


def _strength(link: Measurement, noise_multiple: float, n: int) -> float:
    """A link's square, less what chance and noise would give."""
    return _beyond(max(max(link.values[0], 0) ** 2 - 1.5**2 / n, 0), noise_multiple * link.sd**2)


def _beyond(square: float, noise: float) -> float:
    """A soft threshold: nearly 0 well below `noise`, and nearly unchanged well above it."""
    return square * (square / math.hypot(square, noise)) ** 2 if square else 0.0


def _links(design: Fields, release: Release, arms: Arms, marginals: Sequence[Marginal]) -> Links:
    """The tables are the log odds, a baseline b and an effect τ. Arm t's standardised mean is b + (t − p) τ."""
    population = Population(release.schema, marginals, design.correlations, design.products)
    (log_odds, baseline, effect), model = population.tables(design.tables, 3), design.model
    p, bound = model.treated_share, model.largest_weight
    chances = expit(log_odds).clip(p / bound, 1 - (1 - p) / bound)
    means = (baseline + np.outer([-p, 1 - p], effect)).clip(*model.limits)
    seen = release.measurement("effect variation left over", 1)
    variation = 1.1 * design.bias_unit * math.hypot(max(seen.values[0], 0), seen.sd) / arms.present
    links = guessed_links(population, chances, model.spread * means, arms, release)
    return replace(links, variation=math.hypot(variation, 0.4 * model.spread * np.diff(means, axis=0).std()))
