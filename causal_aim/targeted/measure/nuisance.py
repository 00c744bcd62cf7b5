"""Fit the regressions, look for what they miss, add it, and fit again. The last look is a closing check."""

import math
from dataclasses import dataclass

import numpy as np

from causal_aim.targeted.measure.blocks import Block
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.fit import Descent, Fit, headroom, signal
from causal_aim.targeted.measure.growth import Growth
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.search import Finding, Search
from causal_aim.targeted.measure.shares import Shares

_AMPLE_HEADROOM = 2.5  # past it, the first fit and the searches need less than their shares
_SIGNAL_TO_SEARCH = 25  # the rarest arm's signal below which no search could see anything
_SIGNAL_TO_REFIT = 90  # a table with less has nothing to spare for a second fit
_STEPS_BEFORE_SEARCH = 0.4  # as a part of the first fit's
_CLEAR_SDS = 2.0  # a finding stands out of the noise by so many standard deviations
_NEGLIGIBLE_BIAS = 0.1  # in standard errors
_KEPT_FOR_SCORES = 0.24  # of the budget, which no refit may take
_LEAST_REFIT = 0.12  # of the budget: with less, a refit is not worth while
_LINEAR_ERROR_SEEN = 0.3  # the part of the fit's own error that shows in a search
_DISCOUNT_SDS = 0.1  # so many standard deviations of the noise are taken off the last finding
_LEFT_AFTER_REFIT = 0.12  # the part of the confounding found that a refit may leave unseen
_MOST_LEFT_SDS = 3.0  # but no more than so many standard deviations of the search's noise
_REFIT_GRAM = 0.15  # of a refit's share, for its Gram matrix
_MOST_RIVALS = 15  # covariates that may confound nearly as much as the strongest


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
    part = float(np.clip(_AMPLE_HEADROOM / headroom(people, models), 0.25, 1))
    gram_share = shares.gram * part * min(max(own_signal / _SIGNAL_TO_REFIT, 0.3), 1)
    descent = Descent(
        people, models, name="fit 1", cells=cells, gram_share=gram_share, share=shares.fit * part
    )
    may_miss = strata or (models.confounded and covariates)
    if not may_miss or own_signal / models.peaks[0] ** 2 < _SIGNAL_TO_SEARCH:
        fit = descent.fit(descent.count)
        return Nuisance(fit=fit, linear=fit)

    # A small table has nothing to spare for a second fit, so its one search is the closing one.
    may_refit = own_signal > _SIGNAL_TO_REFIT
    fit = linear = descent.fit(round(_STEPS_BEFORE_SEARCH * descent.count) if may_refit else descent.count)
    rounds = int(np.clip(math.log2(own_signal / 500), 1, 3))
    negligible = _NEGLIGIBLE_BIAS / math.sqrt(people.size / people.sampled)
    growth, kept, removed = Growth(people), _kept(people, shares), 0.0
    for round_ in range(1, rounds + 3):
        search = Search(people, fit.models, cells, strata)
        finding = search.strongest(f"search {round_}", shares.search * part)
        finding = finding.less(_LINEAR_ERROR_SEEN * _linear_error(fit))
        confounding = search.confounding(finding.strength, finding.high_agreement)
        matters = finding.strength > _CLEAR_SDS * finding.sd and confounding > negligible
        room = people.budget.remaining - kept
        if may_refit and matters and round_ <= rounds + 1 and room > _LEAST_REFIT * part:
            room /= 1 + max(rounds - round_, 0)
            for_picks = min(shares.picks, room / 4)
            least = math.sqrt(negligible / search.confounding(1, 1))
            refit = (1 - _REFIT_GRAM) * (room - for_picks)
            blocks = growth.blocks(
                fit, search, f"pick {round_}", finding, least=least, share=for_picks, refit=refit
            )
            if blocks:
                share = min(room - for_picks, people.budget.remaining - kept)
                fit = _refitted(people, f"fit {round_ + 1}", fit, blocks, cells, share)
                removed = max(removed, confounding)
                continue
        if not (may_refit and round_ == 1):
            break
        fit = linear = descent.fit(descent.count)
    return Nuisance(fit=fit, linear=linear, left=_left(search, finding, removed, covariates))


def _kept(people: People, shares: Shares) -> float:
    """The part of the budget that the closing checks and the scores need."""
    part = float(np.clip(30 * math.sqrt(people.sampled) / people.ease, 0.55, 1))
    return shares.closing + _KEPT_FOR_SCORES * part


def _refitted(
    people: People, name: str, fit: Fit, blocks: list[Block], cells: Cells | None, share: float
) -> Fit:
    descent = Descent(
        people,
        fit.models.grown(blocks),
        name=name,
        cells=cells,
        gram_share=_REFIT_GRAM * share,
        share=(1 - _REFIT_GRAM) * share,
        earlier=fit,
    )
    return descent.fit(descent.count)


def _left(search: Search, last: Finding, removed: float, covariates: int) -> float:
    """Others may be nearly as strong as the strongest. And noise may hide some of what the refits set out to remove."""
    clear = last.less(_DISCOUNT_SDS * last.sd)
    strongest = search.confounding(max(clear.strength, 0), max(clear.agreement, 0))
    seen = math.sqrt(1 + min(covariates, _MOST_RIVALS)) * strongest
    return math.hypot(seen, min(_LEFT_AFTER_REFIT * removed, _MOST_LEFT_SDS * last.sd))


def _linear_error(fit: Fit) -> float:
    """The largest error along one block of features. The search sees that too, and it is no news."""
    models, gram = fit.models, fit.gram.matrix
    draws = fit.errors[models.response_regressions[0]].both
    errors = np.linalg.norm(gram @ draws, axis=1) / np.sqrt(np.maximum(gram.diagonal(), models.variances))
    ends = np.cumsum([0, 1, *(len(block.variances) for block in models.features.blocks)])
    by_block = np.add.reduceat(errors[: models.width] ** 2, ends[:-1])
    return math.sqrt(by_block.max()) * float(models.gains[models.responses[0]])
