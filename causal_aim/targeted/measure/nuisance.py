"""Fit the regressions, look for what they miss, add it, and fit again. The last look is a closing check."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from causal_aim.targeted.measure.absorb import choose_cells
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.curvature import measure_curvature
from causal_aim.targeted.measure.features import Features
from causal_aim.targeted.measure.fit import Descent, Fit
from causal_aim.targeted.measure.growth import Growth
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.partitions import Grid
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.scales import Scaled
from causal_aim.targeted.measure.search import Finding, Search
from causal_aim.targeted.measure.shares import Shares
from causal_aim.targeted.measure.signal import fit_share, headroom, signal
from causal_aim.targeted.questions.regressions import Regression

_AMPLE_HEADROOM = 2.5  # past it, the searches need less than their shares
_SIGNAL_FOR_GRAM = 90  # with less, the Gram matrix is mostly noise, and gets less of the budget
_SIGNAL_TO_SEARCH = 25  # the rarest arm's signal below which no search could see anything
_SIGNALS_TO_REFIT = (90, 90, 2000)  # a table may have a refit for each of these that its signal passes
_KEPT_FOR_SCORES = 0.2  # of the budget: no refit is begun that would leave less
_KEPT_FOR_REFIT = 0.15  # of the budget, for each refit that may follow
_LEAST_ROOM = 0.1  # of what remains: a tiny table's histograms may leave less than the later steps ask for
_LEAST_REFIT = 0.07  # of the budget: with less, a refit is not worth while
_LEFT_AFTER_REFIT = 0.12  # the part of the confounding found that a refit may leave unseen
_MOST_LEFT_SDS = 3.0  # but no more than so many standard deviations of the search's noise
_AFTER_FINDING = 1.5  # each counts for so much more once a refit has shown that the table has such shapes
_MOST_RIVALS = 15  # covariates that may confound nearly as much as the strongest


@dataclass(frozen=True, kw_only=True, eq=False)
class Nuisance:
    """The final `fit` to these `people`, within any `cells`, and the `linear` one before any feature was added.

    `left` is the confounding that the features may leave, as a covariance of the standardised residuals.
    """

    people: People
    cells: Cells | None
    fit: Fit
    linear: Fit
    left: float


def fit_nuisance(scales: Scaled, regressions: Sequence[Regression], shares: Shares) -> Nuisance:
    """The features are found in the sample. If there are many more people, a few last steps are taken on those."""
    sample, many = scales.sample, scales.many
    features = Features.of(Grid.of(scales.covariates, scales.people.size), sample.precision)
    models = Models.unfitted(regressions, features)
    cells = choose_cells(sample, scales.people, models, scales.strata, shares.search * 2 / 3)
    strata = None if cells is scales.strata else scales.strata
    part, numbers = sample.table.n / many.table.n, count(1)

    def share(models: Models, kept: float) -> float:
        room = max(sample.remaining - shares.closing - kept, _LEAST_ROOM * sample.remaining)
        return min(
            fit_share(sample, models, room, bool(cells), sample.present / many.present * many.typical),
            shares.fit,
        )

    def descent(people: People, models: Models, share: float, earlier: Fit | None) -> Descent:
        for_gram = share * shares.gram * float(np.clip(signal(people, models) / _SIGNAL_FOR_GRAM, 0.3, 1))
        return Descent(
            people,
            models,
            name=f"fit {next(numbers)}",
            cells=cells,
            for_gram=for_gram + (not earlier) * shares.correlations,  # the copies use the first one
            for_steps=share - for_gram,
            earlier=earlier,
        )

    def on_sample(models: Models, kept: float, earlier: Fit | None) -> Descent:
        return descent(
            sample, models, part**0.75 * share(models, kept + (not earlier) * shares.correlations), earlier
        )

    stake = 1 if strata else models.stake * bool(models.features.grid.columns)
    if stake * signal(sample, models) / models.propensity.peak**2 > _SIGNAL_TO_SEARCH:
        linear, fit, left = _searched(sample, models, on_sample, cells, strata, shares)
    else:
        linear = fit = on_sample(models, 0, None).fit()
        left = 0.0
    if part < 1:
        fit = descent(many, fit.models, share(fit.models, 0), fit).fit()
    return Nuisance(
        people=many if part < 1 else sample, cells=cells, fit=fit, linear=linear, left=stake * left
    )


def _searched(
    people: People,
    models: Models,
    descent: Callable[[Models, float, Fit | None], Descent],
    cells: Cells | None,
    strata: Cells | None,
    shares: Shares,
) -> tuple[Fit, Fit, float]:
    """The linear fit, the last one, and the confounding that it may leave. A `descent` is told what share to keep."""
    part = float(np.clip(_AMPLE_HEADROOM / headroom(people, models), 0.25, 1))
    for_search, for_curves = shares.search * part, shares.curvature * part
    refits = int(np.searchsorted(_SIGNALS_TO_REFIT, signal(people, models)))
    # Half of the first fit is held back, for the features that the first look may add.
    first = descent(models, for_search + for_curves, None)
    fit = linear = first.fit(1 / 2 if refits else 1)
    growth, before = Growth(people, measure_curvature(people, fit, for_curves), part), 0.0
    for round_ in count(1):
        search = Search(people, fit.models, cells, strata, fit.errors_by_covariate)
        finding = search.strongest(f"search {round_}", for_search, before)
        before, later = (
            finding.strength,
            max(refits - round_ - 1, 0),
        )  # the last refit has only what is left over
        room = people.remaining - shares.closing - for_search - _KEPT_FOR_SCORES
        if round_ <= refits and room > _LEAST_REFIT * part:
            room /= 1 + later
            if blocks := growth.blocks(
                fit, search, finding, f"pick {round_}", min(shares.picks, room / 4), room
            ):
                fit = descent(fit.models.grown(blocks), for_search + _KEPT_FOR_REFIT * later, fit).fit()
                continue
        if round_ > 1 or not refits:
            break
        fit = linear = first.fit()
        if not finding.clear:
            break
    return linear, fit, _left(search, finding, growth, len(models.features.grid.columns))


def _left(search: Search, last: Finding, growth: Growth, covariates: int) -> float:
    """Where one partition confounds, others may nearly as much. And noise may hide some of what was to be removed."""
    strongest, seen = search.confounding(last.strength, last.agreement), max(last.strength - last.sd, 0)
    rival = search.confounding(seen, min(seen, last.agreement))
    if growth.removed:
        # The sampling variance has what agrees by chance, which is taken off as far as it shows through the noise.
        agreement = max(last.agreement - max(search.by_chance - last.sd, 0), 0)
        rival = _AFTER_FINDING * search.confounding(last.strength, agreement)
    return math.hypot(
        strongest,
        math.sqrt(min(covariates, _MOST_RIVALS)) * rival,
        min(_LEFT_AFTER_REFIT * growth.removed, _MOST_LEFT_SDS * last.sd),
        growth.curvature.confounding,
    )
