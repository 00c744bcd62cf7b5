"""The arms' means in some populations, with each source of their error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.inference.normal import symmetric_power
from causal_aim.targeted.measure.arms import Arms
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.people import Noisy, People, on_grid
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.scores import Moments, ingredients, measure_moments, metric
from causal_aim.targeted.measure.within import measure_within, window
from causal_aim.targeted.record import CLIPPING, CONFOUNDING, EXTRAPOLATION, NOISE, SAMPLING, Means

_FOR_SIZES, _FOR_CELLS = 0.04, 0.88
_THIN, _NONE, _SCARCE = 0.1, 0.7, 0.25
_CLEARLY = 2.5
_ONE_ARM = (
    "The arms are compared within each value of {column!r}. About {share:.0%} of these people are where an arm is scarce "
    "or absent, so the effect rests on the others. The holder could merge values, or drop those that lack an arm."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Setting:
    """What the closing checks found. `confounding` is each response's expected squared bias in a contrast.

    `weight_error` is how far an arm's weights may sum to other than they should, as a part. `absent` is the share of the
    table in which each arm has no rows. With a count of `cells`, the contrasts are taken within those.
    """

    arms: Arms
    confounding: Floats
    weight_error: float
    absent: Floats
    cells: Cells | None
    beyond_cap: float
    checked: float


@dataclass(frozen=True, kw_only=True, eq=False)
class _Size:
    """A population's share of the table for each response, the part that the weights reach, and that which they hardly do."""

    whole: Floats
    reached: Floats
    scarce: Floats
    sd: float


def measure_means(
    people: People, scorer: Scorer, setting: Setting, subgroups: Sequence[str], share: float
) -> list[Means]:
    """Of the whole table, or else of all the `subgroups` at once: those that cannot overlap then cost no more than one."""
    name = scorer.estimand + " in the subgroups" * bool(subgroups)
    which: list[int | None] = list(range(-len(subgroups), 0)) or [None]
    arms, responses = len(scorer.shares), scorer.responses
    sizes = _measure_sizes(
        people, name, scorer, setting.arms, which, share * _FOR_SIZES * (1 + 2 * bool(subgroups))
    )
    share *= 1 - _FOR_SIZES * (1 + 2 * bool(subgroups))

    # The clipping radius is looked for from the length of a member's vector.
    spread = math.sqrt(
        min(sum(size.whole.mean() for size in sizes) / scorer.size, len(which)) if subgroups else 1
    )
    weight = (
        max(scorer.weight, scorer.typical.max() / 2)
        * math.sqrt((1 - 1 / arms) * len(responses))
        * max(spread, 0.7)
    )
    metrics = [
        metric(arms, sd, r.sd * weight / max(scorer.typical.max() / 2, 1), weight)
        for r, sd in zip(responses, scorer.residual_sds, strict=True)
    ]

    def vectors(rows: Rows, weights: Floats) -> Floats:
        each = (
            zip(metrics, ingredients(scorer.score(rows, k), scorer.own_terms(rows)), strict=True)
            for k in which
        )
        return weights * np.vstack([_mapped(matrix, own) for pairs in each for matrix, own in pairs])

    unit = scorer.typical.max() * math.sqrt(1 - 1 / arms) / weight / scorer.residual_sds
    moments = measure_moments(
        people,
        name,
        vectors,
        blocks=len(which),
        members=min(sum(size.whole.max() for size in sizes) * (1 + (scorer.estimand != "ate")), 1)
        * (1 if scorer.estimand != "ate" else min(2 * float(scorer.shares.min()) * arms, 1)),
        least=1.1 * float(np.max(unit * [r.least_window for r in responses])),
        longest=1.2
        * scorer.bound
        * math.sqrt(len(which))
        * float(np.linalg.norm(unit * [np.ptp(r.bounds) for r in responses])),
        share=share * (1 - _FOR_CELLS * bool(setting.cells)),
    )
    found, inverse = [], np.linalg.inv(block_diag(*metrics))
    for k, own, size in zip(which, moments, sizes, strict=True):
        means = _means(
            scorer, setting, own.mapped(inverse), size, None if k is None else subgroups[k], people.size
        )
        if setting.cells:
            means = _within_cells(people, scorer, setting, means, size, k, share * _FOR_CELLS / len(which))
        found.append(_with_allowances(means, scorer, setting, size))
    return found


def _mapped(matrix: Floats, values: Floats) -> Floats:
    return np.array([sum(weight * values[k] for k, weight in enumerate(row) if weight) for row in matrix])


def _measure_sizes(
    people: People, name: str, scorer: Scorer, arms: Arms, which: Sequence[int | None], share: float
) -> list[_Size]:
    def sums(rows: Rows, weights: Floats) -> Floats:
        parts = []
        for score in (scorer.score(rows, k) for k in which):
            scarce = np.maximum(1 - score.reach / _SCARCE, 0)
            parts.append(
                [
                    on_grid(weights * score.members * part).sum(axis=1)
                    for part in (score.reach, 1 - score.reach - scarce, scarce)
                ]
            )
        return np.array(parts)

    # For each population and response, a row adds non-negative terms that sum to 1 at most.
    count = len(which) * len(scorer.responses)
    measured = people.measure(f"weights of {name}", sums, sensitivity=math.sqrt(2 * count), share=share)
    sizes, sd = [], measured.sd
    for reached, thin, scarce in measured.values.reshape(len(which), 3, -1):
        whole, error = reached + thin + scarce, math.sqrt(3) * sd
        if which[0] is None:
            expected, doubt = (
                scorer.size,
                math.hypot(
                    arms.sd * (scorer.size < 1),
                    scorer.size * (0.3 * (scorer.estimand == "ato") + np.ptp(np.r_[1, arms.seen.ravel()])),
                    1e-6,
                ),
            )
            whole, variances = Noisy(whole, error).given_prior(expected, doubt)
            error = math.sqrt(variances[0])
        whole = whole.clip(max(error, 1e-9), 1)
        scarce = np.maximum(scarce - 2 * sd, 0).clip(0, 0.98 * whole)
        thin, _ = Noisy(thin, sd).given_prior(0.05 * whole, 0.1 * whole + np.maximum(thin - 2 * sd, 0))
        sizes.append(
            _Size(
                whole=whole,
                reached=np.maximum(whole - thin.clip(0) - scarce, whole / 100),
                scarce=scarce,
                sd=error,
            )
        )
    return sizes


def _means(
    scorer: Scorer, setting: Setting, moments: Moments, size: _Size, subgroup: str | None, people: float
) -> Means:
    arms, responses = len(scorer.shares), len(scorer.responses)
    residuals, weights, baseline = np.split(moments.mean.reshape(responses, -1), [arms, 2 * arms], axis=1)
    weight_noise = np.sqrt(moments.noise.diagonal().reshape(responses, -1)[:, arms : 2 * arms])
    # Each arm's weights should sum to what they reach. That is believed, unless their measured sum denies it.
    expected = size.reached[:, None]
    doubt = np.hypot(
        np.hypot(setting.weight_error * expected, size.sd),
        np.maximum(np.abs(weights - expected) - 2.5 * weight_noise, 0),
    )
    trust = doubt**2 / (doubt**2 + weight_noise**2)
    weights = np.maximum(expected + trust * (weights - expected), expected / 20)
    shifts, level = residuals / weights, baseline / size.whole[:, None]

    def gradient(j: int, weight: float) -> Floats:
        return np.hstack(
            [
                np.diag(1 / weights[j]),
                -weight * np.diag(shifts[j] / weights[j]),
                np.ones((arms, 1)) / size.whole[j],
            ]
        )

    whole, fixed = (block_diag(*(gradient(j, weight) for j in range(responses))) for weight in (1, 0))
    together = np.kron(np.eye(responses), np.ones((arms, arms)))
    of_weights = np.diag(np.ravel(shifts**2 * trust * weight_noise**2 / weights**2))
    of_size = together * np.outer(*[np.repeat(level[:, 0] * size.sd / size.whole, arms)] * 2)
    # No variance is below what the residuals' own size implies, by much.
    least = (
        np.diag(
            np.ravel(
                np.outer(
                    np.minimum(scorer.residual_sds, [r.sd for r in scorer.responses]) ** 2
                    / size.whole
                    * scorer.size,
                    1 / scorer.shares,
                )
            )
        )
        / people
        / 16
    )
    scale = np.sqrt(least.diagonal())
    sampling = symmetric_power(
        whole @ moments.sampling @ whole.T / np.outer(scale, scale), 1, least=1
    ) * np.outer(scale, scale)
    counts = setting.arms.seen * setting.arms.shares
    return Means(
        estimand=scorer.estimand,
        subgroup=subgroup,
        values=scorer.question.centres(scorer.models.contrasts) + level + shifts,
        errors={
            SAMPLING: sampling,
            NOISE: fixed @ moments.noise @ fixed.T + of_weights + of_size,
            CLIPPING: fixed @ moments.clipping @ fixed.T,
        },
        known=(counts > _CLEARLY * setting.arms.sd) & (size.whole > _CLEARLY * size.sd)[:, None],
        unreached=1 - np.minimum(weights / 0.8, expected) / size.whole[:, None],
        size=float(size.whole.max()),
    )


def _within_cells(
    people: People,
    scorer: Scorer,
    setting: Setting,
    means: Means,
    size: _Size,
    subgroup: int | None,
    share: float,
) -> Means:
    """The contrasts are replaced by those within the cells. The population's own mean outcome stays."""
    assert setting.cells
    arms, sds = len(scorer.shares), scorer.residual_sds
    windows = np.maximum(window(people) * sds, [r.least_window for r in scorer.responses])
    name = scorer.estimand + f" in subgroup {means.subgroup}" * (subgroup is not None)
    within = measure_within(people, name, scorer, subgroup, setting.cells.count, windows, size.reached, share)
    members = scorer.shares * {"att": np.arange(arms) > 0, "atc": np.arange(arms) == 0}.get(
        scorer.estimand, 1
    )
    level = np.outer(np.ones(arms), members / members.sum())
    contrast = np.eye(arms) - level
    values = (
        means.values @ level.T
        + (scorer.question.centres(scorer.models.contrasts) + within.residuals) @ contrast.T
    )
    levels, contrasts = (np.kron(np.eye(len(sds)), own) for own in (level, contrast))
    factors = np.sqrt(within.inflation * np.maximum(1 - within.between / sds**2, 0.1))
    scaled = levels + contrasts * np.repeat(factors, arms)[:, None]
    errors = {
        SAMPLING: scaled @ means.errors[SAMPLING] @ scaled.T,
        NOISE: levels @ means.errors[NOISE] @ levels.T
        + contrasts * np.repeat(within.noise, arms) @ contrasts.T,
        CLIPPING: means.errors[CLIPPING],
    }
    unreached = np.maximum(means.unreached, (1 - within.covered / size.whole)[:, None])
    note = _ONE_ARM.format(column=setting.cells.column, share=float(unreached.max()))
    return replace(
        means,
        values=values,
        errors=errors,
        unreached=unreached,
        notes=(note,) * bool(unreached.max() > 1 / 3),
    )


def _needed(scorer: Scorer) -> Floats:
    """Whether the population has members where each arm has no rows: with two arms, the treated have none where none is."""
    first = np.arange(len(scorer.shares)) == 0
    return {"ato": 0 * first, "atc": ~first, "att": first | (len(first) > 2)}.get(
        scorer.estimand, first | True
    ) * 1.0


def _with_allowances(means: Means, scorer: Scorer, setting: Setting, size: _Size) -> Means:
    """A contrast's allowance is split evenly between its two arms."""
    absent = np.maximum(
        (size.scarce / size.whole)[:, None], setting.absent * (means.subgroup is None) * _needed(scorer)
    )
    guess = scorer.residual_sds[:, None] * (_THIN * (means.unreached + setting.beyond_cap) + _NONE * absent)
    errors = {
        CONFOUNDING: np.diag(np.repeat(setting.confounding, len(scorer.shares)))
        / 2
        * max(scorer.weight / scorer.size / setting.checked, 1) ** 2,
        EXTRAPOLATION: np.diag(guess.ravel() ** 2) / 2,
    }
    unreached = np.maximum(means.unreached, absent).clip(0, 1)
    return replace(
        means,
        errors=means.errors | errors,
        unreached=unreached,
        known=means.known & (absent < 1 / 2) & (unreached < 3 / 4),
    )
