"""A dose's slope, from the fit that its bands had."""

import math
from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.people import Noisy, People, on_grid
from causal_aim.targeted.measure.points import Points
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.setting import Setting
from causal_aim.targeted.questions.arm_means import ArmMeans
from causal_aim.targeted.questions.regressions import Mean
from causal_aim.targeted.questions.slope import Slope
from causal_aim.targeted.record import CLIPPING, Means

_LOOKS = 2  # at the deviations, before their scores
_CLIP = 4.0  # of a deviation, in its standard deviations
_SIZE = math.sqrt(2 / math.pi)  # of a standard normal number
_SIZE_PRIORS = (0.9, 0.3)  # the mean and the standard deviation of a residual's size, over what was expected
_SLOPE_SD = 0.2  # of what a guess of the slope misses, as a correlation
_DOSE_IMPORTANCE = 0.25  # beside an outcome's: its error only counts as far as the slope was guessed wrongly
_WEIGHT_ERROR = 0.2  # the part by which the deviations' mean size may be off, as in a subgroup
_TAIL = 5.0  # in standard deviations: how far out the rows lie of an outcome that is all tail
_TAILS_TOGETHER, _USUAL_BOUND = (
    0.42,
    6.0,
)  # of a contrast, for an outcome that is all tail; past that bound, less
_LOOSER = 2.0  # times the bound on the bands' weights, since bounding these changes which slope is asked for
_NOISE_ERROR = 0.7  # of what the fit is forecast to add


def slope_points(people: People, bands: Scorer, setting: Setting, share: float) -> tuple[Points, Setting]:
    """Of `people` whose rows hold the scorer's columns."""
    question, sds = _guessed(people, bands, share)
    scorer = replace(
        bands,
        question=question,
        estimand="slope",
        bound=bands.bound * (1 if setting.cells else _LOOSER),
        apart=(),
        own_slopes=None,
    )
    mixing = np.eye(len(sds))
    mixing[:-1, -1] = question.guesses
    points = Points.of(
        scorer, np.r_[np.ones(len(sds) - 1), _DOSE_IMPORTANCE], {}, mixing, np.eye(len(sds)), levels=False
    )
    # Weights that vary as |d| does make a score larger than even ones would.
    # And the rows in an outcome's long tail, which are too few to count, may all have the heaviest.
    windows = [max(r.least_window, _TAIL * r.excess**2 / r.sd * scorer.bound) for r in scorer.responses]
    each = [
        replace(point, residual_sd=sd / _SIZE, window=window)
        for point, sd, window in zip(points.each, sds, [*windows[:-1], 0], strict=True)
    ]
    # A bias is in proportion to the weights' root mean square, which is √(2π) here if d is normal.
    confounding = np.r_[setting.confounding[:-1], 0] * 2 * math.pi / setting.checked**2
    # A slope is known only if the doses can be seen to differ.
    differing = np.minimum(scorer.shares, 1 - bands.shares.max())
    arms = replace(setting.arms, shares=differing, seen=np.outer(setting.arms.seen @ bands.shares, [1, 1]))
    return replace(points, each=each), replace(
        setting, arms=arms, confounding=confounding, weight_error=_WEIGHT_ERROR, absent=np.zeros(2), checked=2
    )


def _noise(fit: Fit, sd: float) -> float:
    """The part of the deviations' variance that is the fit's."""
    own, k = slice(1, fit.models.width), fit.models.response_regressions[-1]
    draws, dose = fit.errors[k].noise[own], fit.models.regressions[k]
    assert isinstance(dose, Mean)
    return float(np.sum(draws * (fit.gram.matrix[own, own] @ draws))) * (dose.sd / sd) ** 2


def as_slopes(means: Means, points: Points, fit: Fit) -> Means:
    """If the dose and an outcome both have long tails, those may go together beyond the weights' bound.

    And the outcomes' fits share the dose's noise only roughly. Where that may be all, there is no slope to see.
    """
    scorer, sd = points.scorer, points.each[-1].residual_sd * _SIZE
    assert isinstance(scorer.question, Slope)
    tails = [response.excess**2 / response.sd for response in scorer.responses[:-1]]
    part = (
        min(scorer.responses[-1].excess * _SIZE / scorer.question.size, 1)
        * min(_USUAL_BOUND / scorer.bound, 1) ** 2
    )
    fitted = _NOISE_ERROR * min(_noise(fit, sd), 2) * np.ptp(means.values[-1])
    unseen = np.diag(np.repeat(np.r_[_TAILS_TOGETHER * part * np.array(tails), fitted] ** 2, 2)) / 2
    errors = means.errors | {CLIPPING: means.errors[CLIPPING] + unseen}
    return replace(means, estimand="ate", errors=errors, unreached=np.zeros(means.values.shape))


def _guessed(people: People, bands: Scorer, share: float) -> tuple[Slope, Floats]:
    """With rough slopes, first from the bands' means. Then come the sizes of what those leave, and of the dose."""
    assert isinstance(bands.question, ArmMeans)
    apart = bands.question.centres(bands.models.contrasts)
    apart -= (apart @ bands.shares)[:, None]
    between, sds = float(bands.shares @ apart[-1] ** 2), bands.residual_sds.copy()
    guesses = apart[:-1] @ (bands.shares * apart[-1]) / (between + sds[-1] ** 2 / 20)
    sds[-1] = math.sqrt(between + sds[-1] ** 2)
    question = Slope(bands=bands.question, guesses=guesses, size=_SIZE * sds[-1])
    for look in range(1, _LOOKS + 1):
        sizes, leanings = _measure_look(
            people, f"size of the dose {look}", bands, question, sds, share / _LOOKS
        )
        missed, _ = leanings.given_prior(0, _SLOPE_SD)
        ratios, _ = sizes.given_prior(1 if look > 1 else _SIZE_PRIORS[0], _SIZE_PRIORS[1] / look)
        dose = sds[-1] * max(ratios[-1], 0.1)
        question = replace(question, guesses=question.guesses + missed * sds[:-1] / dose, size=_SIZE * dose)
        sds = sds * np.sqrt(np.maximum(ratios.clip(0) ** 2 - np.r_[missed, 0] ** 2, 0.01))
    # A mean size is that of the bulk, which a long tail adds to.
    tails = [response.excess for response in bands.responses] / bands.residual_sds
    return question, sds / np.sqrt(np.maximum(1 - tails**2, 0.1))


def _measure_look(
    people: People, name: str, bands: Scorer, question: Slope, sds: Floats, share: float
) -> tuple[Noisy, Noisy]:
    """Each deviation's size, and each outcome's covariance with the dose, as they would be if both were normal."""

    def sums(rows: Rows, weights: Floats) -> Floats:
        """A row adds from 0 to 1 to each size, and from −1/2 to 1/2 to each covariance."""
        left = question.left(rows, bands.indices(rows), bands.models.contrasts)
        left = (left / sds[:, None] / _CLIP).clip(-1, 1)
        leanings = np.sign(left[-1]) * left[:-1].clip(-1 / 2, 1 / 2)
        return on_grid(weights * np.vstack([np.abs(left), leanings])).sum(axis=1)

    seen = people.measure(name, sums, sensitivity=math.sqrt(2 * len(sds) - 1), share=share) * (_CLIP / _SIZE)
    return Noisy(seen.values[: len(sds)], seen.sd), Noisy(seen.values[len(sds) :], seen.sd)
