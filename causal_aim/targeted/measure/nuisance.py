"""Fit the regressions, look for what they miss, add it, and fit again. The last look is a closing check."""

import math
from dataclasses import dataclass

import numpy as np

from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.curvature import measure_curvature
from causal_aim.targeted.measure.fit import Descent, Fit
from causal_aim.targeted.measure.growth import Growth
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.search import Finding, Search
from causal_aim.targeted.measure.shares import Shares
from causal_aim.targeted.measure.signal import fit_share, headroom, signal

_AMPLE_HEADROOM = 2.5  # past it, the searches need less than their shares
_SIGNAL_TO_SEARCH = 25  # the rarest arm's signal below which no search could see anything
_SIGNAL_TO_REFIT = 90  # a table with less has nothing to spare for a second fit
_SIGNAL_FOR_ROUNDS = 1000  # each doubling of the signal past it allows one more refit
_NEGLIGIBLE_BIAS = 0.1  # in standard errors
_KEPT_FOR_SCORES = 0.2  # of the budget: no refit is begun that would leave less
_KEPT_FOR_ROUND = 0.15  # of the budget, for each refit that may follow
_LEAST_REFIT = 0.12  # of the budget: with less, a refit is not worth while
_LEFT_AFTER_REFIT = 0.12  # the part of the confounding found that a refit may leave unseen
_MOST_LEFT_SDS = 3.0  # but no more than so many standard deviations of the search's noise
_MOST_RIVALS = 15  # covariates that may confound nearly as much as the strongest
_AGAIN = 0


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
    own_signal, covariates = signal(people, models), len(models.features.grid.columns)

    def descent(name: str, models: Models, kept: float, earlier: Fit | None = None) -> Descent:
        share = fit_share(people, models, people.budget.remaining - shares.closing - kept, bool(cells))
        gram = share * shares.gram * min(max(own_signal / _SIGNAL_TO_REFIT, 0.3), 1)
        return Descent(
            people, models, name=name, cells=cells, gram_share=gram, share=share - gram, earlier=earlier
        )

    may_miss = strata or (models.confounded and covariates)
    if not may_miss or own_signal / models.peaks[0] ** 2 < _SIGNAL_TO_SEARCH:
        fit = descent("fit 1", models, 0).fit()
        return Nuisance(fit=fit, linear=fit)

    part = float(np.clip(_AMPLE_HEADROOM / headroom(people, models), 0.25, 1))
    for_search, for_curves = shares.search * part, shares.curvature * part
    negligible = _NEGLIGIBLE_BIAS / math.sqrt(people.size / people.sampled)
    rounds = int(np.clip(1 + math.log2(own_signal / _SIGNAL_FOR_ROUNDS), 1, 3))
    # Half of the first fit is held back, for the features that the first look may add.
    first, may_refit = descent("fit 1", models, for_search + for_curves), own_signal > _SIGNAL_TO_REFIT
    fit = linear = first.fit(1 / 2 if may_refit else 1)
    growth = Growth(people, measure_curvature(people, fit, for_curves), negligible)
    before = 0.0
    for round_ in range(1, rounds + 3):
        search = Search(people, fit.models, cells, strata, fit.errors_by_covariate)
        finding = search.strongest(f"search {round_}", for_search, before)
        before = finding.strength
        room, later = people.budget.remaining - shares.closing - for_search - _KEPT_FOR_SCORES, rounds - round_
        if may_refit and later >= -1 and room > _LEAST_REFIT * part:
            name, room = f"pick {round_}", room / (1 + max(later, 0))
            if blocks := growth.blocks(fit, search, finding, name, min(shares.picks, room / 4), room):
                kept = for_search + _KEPT_FOR_ROUND * max(later, 0)
                fit = descent(f"fit {round_ + 1}", fit.models.grown(blocks), kept, fit).fit()
                continue
        if not (may_refit and round_ == 1):
            break
        fit = linear = first.fit()
        if not (finding.clear or _AGAIN):
            break
    return Nuisance(fit=fit, linear=linear, left=_left(search, finding, growth, covariates))


def _left(search: Search, last: Finding, growth: Growth, covariates: int) -> float:
    """Other partitions may be nearly as strong as one that is seen. And noise may hide some of what was to be removed."""
    seen = max(last.strength - _RIVAL_SDS * last.sd, 0)
    return math.hypot(
        search.confounding(last.strength, last.agreement),
        math.sqrt(min(covariates, _MOST_RIVALS)) * search.confounding(seen, min(seen, last.agreement)),
        min(_LEFT_AFTER_REFIT * growth.removed, _MOST_LEFT_SDS * last.sd),
        growth.curvature.confounding,
    )


_RIVAL_SDS = 1.0
