"""The closing checks on the real rows, and what they mean for the intervals."""

import math
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.targeted.measure.arms import Arms
from causal_aim.targeted.measure.calibration import calibrated
from causal_aim.targeted.measure.caveats import caveats
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.imbalance import measure_imbalance
from causal_aim.targeted.measure.nuisance import Nuisance
from causal_aim.targeted.measure.overlap import measure_overlap
from causal_aim.targeted.measure.people import Noisy, People
from causal_aim.targeted.measure.refinement import Refinement, measure_refinement
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.setting import Setting
from causal_aim.targeted.measure.shares import Shares
from causal_aim.targeted.measure.shrinkage import shrunk
from causal_aim.targeted.measure.signal import headroom, weight_bound
from causal_aim.targeted.measure.within import tight_bound
from causal_aim.targeted.questions.arm_means import ArmMeans
from causal_aim.targeted.record import Gap, Overlap

_LOGIT_MISFIT = 0.04  # the part by which a logit that is not quite right lets an arm's weights miss their sum
_ABSENT_SHARE = 1 / 4  # an arm that is absent from so much of the table does not limit the others' weights


@dataclass(frozen=True, kw_only=True, eq=False)
class Checks:
    """`featured` is the sample with the models' columns, and `spread` the standard deviation of the fitted log odds."""

    scorer: Scorer
    featured: People
    setting: Setting
    imbalance: Noisy | None
    refinement: Refinement | None
    overlap: Overlap | None
    gaps: list[Gap]
    spread: float
    notes: tuple[str, ...]


def close(
    people: People,
    many: People,
    nuisance: Nuisance,
    question: ArmMeans,
    arms: Arms,
    estimand: str,
    shares: Shares,
) -> Checks:
    """Of all the `people`, `many` are a large sample, with their full weights."""
    fit, cells, calibration = shrunk(nuisance.fit), nuisance.cells, None
    featured = nuisance.fit.featured
    if fit.models.confounded and fit.models.width > 1:
        # Within cells the residuals hold the cells' own effects, which an instrument may go with.
        calibration = calibrated(None if cells else featured, fit, people.spare(shares.calibration))
        fit = calibration.fit
    models = fit.models.given(fit.gram.matrix)
    bound = tight_bound(people) if cells else weight_bound(people)
    scorer = Scorer(
        question=question.using(models.regressions), models=models, estimand=estimand, bound=bound
    )

    overlap, gaps = _overlap(nuisance.people, fit, scorer, shares.overlap)
    absent = np.zeros(len(arms.shares))
    absent[[gap.arm for gap in gaps]] = [gap.share for gap in gaps]
    scorer = replace(scorer, apart=_apart(absent))
    spread, weight_error = _propensity_errors(fit)

    confounding = (nuisance.left * scorer.weight / scorer.size * scorer.residual_sds) ** 2 * question.seen
    imbalance = refinement = None
    if models.width > 1:
        wanted = shares.heterogeneity * float(np.clip(headroom(many, models) ** 1.3, 1, 10))
        in_full = replace(many, table=featured.table)
        refinement = measure_refinement(in_full, replace(scorer, estimand="ate"), fit, people.spare(wanted))
    if refinement and calibration:
        share = people.spare(shares.imbalance * models.stake)
        imbalance = measure_imbalance(featured, scorer, calibration, refinement.errors, share)
        confounding = confounding + imbalance.bias * models.stake**2
    setting = Setting(
        arms=arms,
        confounding=confounding,
        weight_error=math.hypot(weight_error, arms.sd / arms.shares.min()),
        absent=absent,
        cells=cells,
        beyond_cap=people.beyond,
        checked=scorer.weight / scorer.size,
    )
    return Checks(
        scorer=replace(scorer, own_slopes=refinement.slopes if refinement and not cells else None),
        featured=featured,
        setting=setting,
        imbalance=imbalance.means if imbalance else None,
        refinement=refinement,
        overlap=overlap,
        gaps=gaps,
        spread=spread,
        notes=caveats(models.features, cells) if models.confounded else (),
    )


def _overlap(sample: People, fit: Fit, scorer: Scorer, share: float) -> tuple[Overlap | None, list[Gap]]:
    if scorer.models.propensity.known:
        return None, []
    errors = fit.errors[0]
    lag = float(np.sum(errors.lag * errors.start) / np.sum(errors.start**2))
    return measure_overlap(sample, fit.featured, scorer, lag, share)


def _apart(absent: Floats) -> tuple[int, ...]:
    """The arms that are not to limit the others' weights, if two are left to compare."""
    return tuple(np.flatnonzero(absent >= _ABSENT_SHARE)) if np.sum(absent < _ABSENT_SHARE) >= 2 else ()


def _propensity_errors(fit: Fit) -> tuple[float, float]:
    """The standard deviation of the log odds, and the part by which an arm's weights may miss their sum."""
    models, width = fit.models, fit.models.width
    if models.propensity.known:
        return 0.0, 0.0
    gram, slopes = fit.gram.matrix[:width, :width], models.coefficients[models.spans[0], :width]
    draws = fit.errors[0].both
    variance = models.log_odds**2 * float(np.sum(draws * (gram @ draws)))
    spread = math.sqrt(models.log_odds**2 * np.sum(slopes @ gram * slopes) / len(slopes) + variance)
    level = models.log_odds * float(np.linalg.norm(gram[0] @ draws))
    return spread, math.hypot(_LOGIT_MISFIT, level, variance / 4)
