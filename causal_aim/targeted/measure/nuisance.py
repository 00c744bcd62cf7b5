"""Fit the regressions, look for what they miss, add it, and fit again. The last look is a closing check."""

import math
from dataclasses import dataclass

import numpy as np

from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.fit import Descent, Fit, headroom, signal
from causal_aim.targeted.measure.growth import Growth
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.search import Search
from causal_aim.targeted.measure.shares import Shares

_AMPLE = 2.5  # the headroom past which the first fit and the searches need less than their shares
_BLIND = 25  # the rarest arm's signal below which no search could see anything
_SMALL = 90
_FIRST = 0.4  # of the steps, before the first search
_CLEARLY = 2.0  # standard deviations of the noise
_MATTERS = 0.1  # standard errors
_KEPT, _LEAST_REFIT = 0.24, 0.12  # of the budget: for the scores, and to make a refit worth while
_ALONG = 0.3
_MULT = 1.0
_HIDE = 0.3
_HIDDEN = 0.12
_SPARSE = 3.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Nuisance:
    """The final `fit`, and the `linear` one before any feature was added.

    `left` is the confounding that the features may leave, as a covariance of the standardised residuals.
    """

    fit: Fit
    linear: Fit
    left: float = 0.0


def fit_nuisance(
    people: People, models: Models, *, cells: Cells | None, strata: Cells | None, shares: Shares
) -> Nuisance:
    """Within the `cells`, if there are any."""
    strength, growth = signal(people, models), Growth(people)
    part = float(np.clip(_AMPLE / headroom(people, models), 0.25, 1))
    descent = Descent(
        people,
        models,
        name="fit 1",
        cells=cells,
        gram_share=shares.gram * part * min(max(strength / _SMALL, 0.3), 1),
        share=shares.fit * part,
    )
    if (
        not (strata or (models.confounded and len(models.features.grid.columns)))
        or strength / models.peaks[0] ** 2 < _BLIND
    ):
        fit = descent.fit(descent.count)
        return Nuisance(fit=fit, linear=fit)

    # A small table has nothing to spare for a second fit, so its one search is the closing one.
    early = strength > _SMALL
    fit = linear = descent.fit(round(_FIRST * descent.count) if early else descent.count)
    rounds, found, n = int(np.clip(math.log2(strength / 500), 1, 3)), 0.0, people.size / people.sampled
    kept = shares.closing + _KEPT * float(np.clip(30 * math.sqrt(people.sampled) / people.ease, 0.55, 1))
    for round_ in range(1, rounds + 3):
        search = Search(people, fit.models, cells, strata)
        seen = search.strongest(f"search {round_}", shares.search * part)
        strongest, agreement = seen.values - _ALONG * _linear_error(fit)
        likely, room = min(max(agreement, 0) + seen.sd, strongest), people.budget.remaining - kept
        blocks = []
        worth = (
            strongest > _CLEARLY * seen.sd and search.confounding(strongest, likely) * math.sqrt(n) > _MATTERS
        )
        if early and worth and round_ <= rounds + 1 and room > _LEAST_REFIT * part:
            room /= 1 + max(rounds - round_, 0)
            picks, least = (
                min(shares.picks, room / 4),
                math.sqrt(_MATTERS / math.sqrt(n) / search.confounding(1, 1)),
            )
            blocks = growth.blocks(
                fit,
                search,
                f"pick {round_}",
                strongest=strongest,
                agreement=likely,
                least=least,
                share=picks,
                refit=0.85 * (room - picks),
            )
        if blocks:
            found = max(found, search.confounding(strongest, likely))
            share = min(room - picks, people.budget.remaining - kept)
            descent = Descent(
                people,
                fit.models.grown(blocks),
                name=f"fit {round_ + 1}",
                cells=cells,
                gram_share=0.15 * share,
                share=0.85 * share,
                earlier=fit,
            )
            fit = descent.fit(descent.count)
        elif early and round_ == 1:
            fit = linear = descent.fit(descent.count)
        else:
            break
    # Others may be nearly as strong as the strongest. And some of what was found may be left where noise hides it.
    others = _MULT * math.sqrt(1 + min(len(models.features.grid.columns), 15))
    left = others * search.confounding(
        max(strongest - _HIDE * seen.sd, 0), max(agreement - _HIDE * seen.sd, 0)
    )
    return Nuisance(fit=fit, linear=linear, left=math.hypot(left, min(_HIDDEN * found, _SPARSE * seen.sd)))


def _linear_error(fit: Fit) -> float:
    """The largest error along one block of features. The search sees that too, and it is no news."""
    models, gram = fit.models, fit.gram.matrix
    k = next(k for k, span in enumerate(models.spans) if span.start in models.responses)
    errors = np.linalg.norm(gram @ fit.errors[k].both, axis=1) / np.sqrt(
        np.maximum(gram.diagonal(), models.variances)
    )
    ends = np.cumsum([0, 1, *(len(block.variances) for block in models.features.blocks)])
    return math.sqrt(np.add.reduceat(errors[: models.width] ** 2, ends[:-1]).max()) * float(
        models.gains[models.responses[0]]
    )
