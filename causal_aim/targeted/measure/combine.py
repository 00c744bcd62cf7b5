"""The arms' means, with their contrasts taken within cells."""

from dataclasses import replace

import numpy as np

from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.points import Points
from causal_aim.targeted.measure.setting import Setting
from causal_aim.targeted.measure.sizes import Size
from causal_aim.targeted.measure.within import measure_within, window
from causal_aim.targeted.questions.arm_means import arms_in
from causal_aim.targeted.record import CLIPPING, NOISE, SAMPLING, Means

_SCARCE_ARM_NOTE = (
    "The arms are compared within each value of {column!r}. About {share:.0%} of these people are where an arm is "
    "scarce or absent, so the effect rests on the others. The holder could merge values, or drop those that "
    "lack an arm."
)


def with_cells(
    people: People,
    points: Points,
    setting: Setting,
    means: Means,
    size: Size,
    subgroup: int | None,
    share: float,
) -> Means:
    """The contrasts are replaced by those within the cells. The population's own mean outcome stays."""
    assert setting.cells
    scorer, arms, sds = points.scorer, len(points.scorer.shares), points.all("residual_sd")
    windows = np.maximum(window(people) * sds, np.abs(points.all("window")))
    name = scorer.estimand + f" in subgroup {means.subgroup}" * (subgroup is not None)
    within = measure_within(people, name, points, subgroup, setting.cells.count, windows, size.reached, share)
    members = scorer.shares * arms_in(scorer.estimand, arms)
    level = np.outer(np.ones(arms), members / members.sum())
    contrast = np.eye(arms) - level
    within_means = points.centres + within.residuals
    values = means.values @ level.T + within_means @ contrast.T
    levels, contrasts = (np.kron(np.eye(len(sds)), own) for own in (level, contrast))
    factors = np.sqrt(within.inflation * np.maximum(1 - within.between, 0.1))
    scaled = levels + contrasts * np.repeat(factors, arms)[:, None]
    errors = {
        SAMPLING: scaled @ means.errors[SAMPLING] @ scaled.T,
        NOISE: levels @ means.errors[NOISE] @ levels.T
        + contrasts * np.repeat(within.noise, arms) @ contrasts.T,
        CLIPPING: means.errors[CLIPPING],
    }
    unreached = np.maximum(means.unreached, (1 - within.covered / size.whole)[:, None])
    note = _SCARCE_ARM_NOTE.format(column=setting.cells.column, share=float(unreached.max()))
    return replace(
        means,
        values=values,
        errors=errors,
        unreached=unreached,
        notes=(note,) * bool(unreached.max() > 1 / 3),
    )
