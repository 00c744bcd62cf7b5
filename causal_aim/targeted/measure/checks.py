"""The closing checks on the real rows, and what they mean for the intervals."""

import math
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.errors import in_words
from causal_aim.targeted.measure.arms import Arms
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.fit import headroom
from causal_aim.targeted.measure.imbalance import measure_imbalance
from causal_aim.targeted.measure.means import Setting
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.nuisance import Nuisance
from causal_aim.targeted.measure.overlap import measure_overlap
from causal_aim.targeted.measure.people import Noisy, People
from causal_aim.targeted.measure.refinement import Refinement, measure_refinement
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.shares import Shares
from causal_aim.targeted.measure.shrinkage import shrunk
from causal_aim.targeted.measure.within import tight_bound
from causal_aim.targeted.questions import Question
from causal_aim.targeted.record import Gap, Overlap

_BOUND, _LEAST_BOUND = 4, 1.5  # a weight's bound is ∛(nμ) over the first
_MISFIT = 0.04  # the part by which a logit that is not quite right lets an arm's weights miss their sum
_APART = 1 / 4  # an arm that is absent from so much of the table does not limit the others' weights
_UNRESOLVED = (
    "Nearly all rows of {} fell in one bin however far the release zoomed in, so it is not adjusted for. If it does "
    "vary, the holder could give it tighter bounds."
)
_UNHELD = (
    "The models had too little budget or room to follow all of {}. The interval allows for what a search found there. "
    "The holder could merge rare labels, or leave out covariates that do not confound."
)
_NAMED = 5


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
    sample: People,
    question: Question,
    nuisance: Nuisance,
    arms: Arms,
    cells: Cells | None,
    estimand: str,
    shares: Shares,
) -> Checks:
    fit = shrunk(nuisance.fit, nuisance.linear.models.width)
    models, width = fit.models, fit.models.width
    bound = tight_bound(people) if cells else max(people.precision ** (1 / 3) / _BOUND, _LEAST_BOUND)
    scorer = Scorer(question=question, models=models, estimand=estimand, bound=bound)
    overlap, gaps, spread, weight_error = None, [], 0.0, 0.0
    absent = np.zeros(len(arms.shares))
    if own := fit.errors.get(0):
        plain = sample.with_columns(lambda rows: np.vstack([scorer.columns(rows, None, []), rows.x]))
        overlap, gaps = measure_overlap(plain, scorer, shares.overlap)
        absent[[gap.arm for gap in gaps]] = [gap.share for gap in gaps]
        if np.sum(absent < _APART) >= 2:
            scorer = replace(scorer, apart=tuple(np.flatnonzero(absent >= _APART)))
        gram, slopes = fit.gram.matrix[:width, :width], models.coefficients[models.spans[0], :width]
        error = models.log_odds**2 * float(np.sum(own.both * (gram @ own.both)))
        spread = math.sqrt(models.log_odds**2 * np.sum(slopes @ gram * slopes) / len(slopes) + error)
        weight_error = math.hypot(
            _MISFIT, models.log_odds * float(np.linalg.norm(gram[0] @ own.both)), error / 4
        )

    featured = sample.with_columns(lambda rows: models.columns(rows, None))
    confounding = (nuisance.left * scorer.weight / scorer.size * scorer.residual_sds) ** 2
    imbalance = refinement = None
    if width > 1:
        share = min(
            shares.heterogeneity * float(np.clip(headroom(many, models) ** 1.3, 1, 10)), people.spare(1)
        )
        refinement = measure_refinement(many, replace(scorer, estimand="ate"), fit, share)
    if refinement and models.confounded:
        imbalance = measure_imbalance(
            featured, scorer, fit, refinement.errors, people.spare(shares.imbalance)
        )
        confounding = confounding + imbalance.bias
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
        imbalance=imbalance and imbalance.means,
        refinement=refinement,
        overlap=overlap,
        gaps=gaps,
        spread=spread,
        notes=_notes(models, cells) if models.confounded else (),
    )


def _notes(models: Models, cells: Cells | None) -> tuple[str, ...]:
    """On the covariates that the models could not follow."""
    features, notes = models.features, []
    columns = dict(enumerate(features.grid.columns))
    unresolved = [c.declared.name for c in columns.values() if c.distribution and not c.distribution.resolved]
    unheld = [
        c.declared.name
        for j, c in columns.items()
        if not features.holds(j) and len(features.grid.shares[j]) > 2
    ]
    for note, names in (
        (_UNRESOLVED, unresolved),
        (_UNHELD, [n for n in unheld if not cells or n != cells.column]),
    ):
        if names:
            more = [f"{len(names) - _NAMED} more"] * (len(names) > _NAMED)
            notes.append(note.format(in_words([*map(repr, names[:_NAMED]), *more])))
    return tuple(notes)
