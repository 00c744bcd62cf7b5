"""A dose's slope, from the fit that its bands had."""

import math
from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.people import People, on_grid
from causal_aim.targeted.measure.points import Point, Points
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.setting import Setting
from causal_aim.targeted.questions.arm_means import ArmMeans
from causal_aim.targeted.questions.slope import Slope

_CLIP = 4.0  # of a dose's deviation, in what the fit expects of it
_DOSE_IMPORTANCE = 0.4  # beside an outcome's: its error only counts as far as the slope was guessed wrongly
_WEIGHT_ERROR = 0.2  # the part by which the deviations' mean size may be off, as in a subgroup
_LOOSER = 2.0  # times the bound on the bands' weights, since bounding these changes which slope is asked for


def slope_points(people: People, bands: Scorer, setting: Setting, share: float) -> tuple[Points, Setting]:
    """Of `people` whose rows hold the scorer's columns."""
    assert isinstance(bands.question, ArmMeans)
    models, shares = bands.models, bands.shares
    apart = bands.question.centres(models.contrasts)
    apart -= (apart @ shares)[:, None]
    between = float(shares @ apart[-1] ** 2)
    expected = math.sqrt(between + bands.residual_sds[-1] ** 2)
    question = Slope(
        bands=bands.question, guesses=apart[:-1] @ (shares * apart[-1]) / (between + expected**2 / 10), size=1
    )

    def sums(rows: Rows, weights: Floats) -> Floats:
        """A row adds from 0 to 1."""
        d = question.deviations(rows, bands.indices(rows), models.contrasts)[-1]
        return on_grid(weights * np.minimum(np.abs(d) / expected / _CLIP, 1)).sum()

    seen = people.measure("size of the dose", sums, sensitivity=1, share=share) * _CLIP
    size = expected * float(np.clip(seen.given_prior(0.65, 0.25)[0][0], 0.02, _CLIP))
    scorer = replace(
        bands,
        question=replace(question, size=size),
        estimand="slope",
        bound=bands.bound * (1 if setting.cells else _LOOSER),
        apart=(),
        own_slopes=None,
    )
    plain = Points.of(scorer, np.ones(len(apart)), {}, np.eye(len(apart)), levels=False)
    dose = Point(
        owner=len(apart) - 1,
        sd=size,
        residual_sd=size,
        importance=_DOSE_IMPORTANCE,
        window=0,
        width=plain.each[-1].width,
    )
    mixing = plain.mixing + np.outer(np.r_[question.guesses, 0], plain.mixing[-1])
    # Its two arms' weights follow the standardised dose by π / 2 times as much as its halves' do.
    confounding = np.r_[setting.confounding[:-1], 0] * (math.pi / setting.checked) ** 2
    arms = replace(setting.arms, shares=scorer.shares, seen=np.outer(setting.arms.seen @ shares, [1, 1]))
    return replace(plain, each=[*plain.each[:-1], dose], mixing=mixing), replace(
        setting, arms=arms, confounding=confounding, weight_error=_WEIGHT_ERROR, absent=np.zeros(2), checked=2
    )
