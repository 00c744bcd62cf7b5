"""Fit the regressions, look for what they miss, add it, and fit again. The last look is a closing check."""

import math
from dataclasses import dataclass

import numpy as np

from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.fit import Descent, Fit, signal
from causal_aim.targeted.measure.growth import Growth
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.search import Search
from causal_aim.targeted.measure.shares import Shares

_AMPLE = 1000  # the signal past which the first fit and the searches need less than their shares
_BLIND = 25  # and that of the rarest arm below which no search could see anything
_FIRST = 0.4  # of the steps, before the first search
_CLEARLY = 2.0  # standard deviations of the noise
_MATTERS = 0.1  # standard errors
_KEPT, _LEAST_REFIT = 0.3, 0.12  # of the budget: for the checks and the scores, and to make a refit worth while
_ALONG = 0.3
_MULT = 1.0
_HIDE = 0.0
_HIDDEN = 0.1
_SPARSE = 3.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Nuisance:
    """The final `fit`, and the `linear` one before any feature was added.

    `left` is the confounding that the features may leave, as a covariance of the standardised residuals.
    """

    fit: Fit
    linear: Fit
    left: float = 0.0


def fit_nuisance(people: People, models: Models, *, cells: Cells | None, strata: Cells | None, shares: Shares, n: float) -> Nuisance:
    """Within the `cells`, if there are any. The table that these `people` are a sample of has `n`."""
    strength, growth = signal(people, models), Growth(people)
    part = float(np.clip(math.sqrt(_AMPLE / strength), 0.25, 1))
    descent = Descent(people, models, name="fit 1", cells=cells, gram_share=shares.gram * part, share=shares.fit * part)
    if not (strata or (models.confounded and len(models.features.grid.columns))) or strength / models.peaks[0] ** 2 < _BLIND:
        fit = descent.fit(descent.count)
        return Nuisance(fit=fit, linear=fit)

    fit = linear = descent.fit(round(_FIRST * descent.count))
    rounds, found = int(np.clip(math.log2(strength / 300), 1, 6)), 0.0
    for round_ in range(1, rounds + 3):
        search = Search(people, fit.models, cells, strata)
        seen = search.strongest(f"search {round_}", shares.search * part**1.5)
        strongest = float(seen.values[0]) - _ALONG * _linear_error(fit)
        least, room = math.sqrt(_MATTERS / math.sqrt(n) / search.confounding(1)), people.budget.remaining - _KEPT
        blocks = []
        if strongest > max(_CLEARLY * seen.sd, least) and round_ <= rounds + 1 and room > _LEAST_REFIT * part:
            room /= 1 + max(rounds - round_, 0) / 2
            picks = min(shares.picks, room / 4)
            blocks = growth.blocks(fit, search, f"pick {round_}", strongest=strongest, least=least, share=picks, refit=0.85 * (room - picks))
        if blocks:
            found = max(found, search.confounding(strongest))
            share = min(room - picks, people.budget.remaining - _KEPT)
            descent = Descent(people, fit.models.grown(blocks), name=f"fit {round_ + 1}", cells=cells, gram_share=0.15 * share, share=0.85 * share, earlier=fit)
            fit = descent.fit(descent.count)
        elif round_ == 1:
            fit = linear = descent.fit(descent.count)
        else:
            break
    # Others may be nearly as strong as the strongest. And a tenth of what was found may be left where noise hides it.
    left = math.hypot(_MULT * math.sqrt(1 + min(len(models.features.grid.columns), 15)) * search.confounding(max(strongest - _HIDE * seen.sd, 0)), min(_HIDDEN * found, _SPARSE * seen.sd))
    return Nuisance(fit=fit, linear=linear, left=left)


def _linear_error(fit: Fit) -> float:
    """The largest error in a feature's covariance with a residual. The search sees that too, and it is no news."""
    models, gram = fit.models, fit.gram.matrix
    k = next(k for k, span in enumerate(models.spans) if span.start in models.responses)
    errors = np.linalg.norm(gram @ fit.errors[k].both, axis=1) / np.sqrt(np.maximum(gram.diagonal(), models.variances))
    return float(errors[: models.width].max() * models.gains[models.responses[0]])
