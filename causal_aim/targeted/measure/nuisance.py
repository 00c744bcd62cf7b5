"""Fit the regressions, look for what they miss, add it, and fit again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.features import Block
from causal_aim.targeted.measure.fit import Descent, Fit, signal
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.search import Candidate, Search
from causal_aim.targeted.measure.shares import Shares

_FIRST = 0.4  # of the steps, before the first search
_CLEARLY = 2.3  # standard deviations of the noise
_MATTERS = 0.1  # standard errors
_KEPT = 0.26  # of the budget, for the scores and the checks
_MOST_PICKS = 16
_ALONG = 0.4
_MULT = 2.0
_BLIND = 25
_CLOSE = 0.55
_HIDE = 1.0
_HIDDEN = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class Nuisance:
    """The final `fit`, and the `linear` one before any feature was added.

    `left` is the confounding that the features may leave, as a covariance of the standardised residuals.
    """

    fit: Fit
    linear: Fit
    left: float


def fit_nuisance(
    people: People, models: Models, *, cells: Cells | None, strata: Cells | None, shares: Shares, n: float
) -> Nuisance:
    """Within the `cells`, if there are any. The table that these `people` are a sample of has `n`."""
    strength = signal(people, models)
    rounds = int(np.clip(math.log2(strength / 200), 1, 6))
    share = shares.fit * float(np.clip(math.sqrt(1000 / strength), 0.25, 1))
    descent = Descent(
        people, models, name="fit 1", cells=cells, gram_share=shares.gram * share / shares.fit, share=share
    )
    fit = linear = descent.fit(round(_FIRST * descent.count))
    added: set[object] = set()
    left = found = 0.0
    for round_ in range(1, rounds + 3):
        if (
            not (models.width > 1 and models.gains[models.choices].any() or strata)
            or strength / models.peaks[0] ** 2 < _BLIND
        ):
            break
        search = Search(people, fit.models, cells, strata)
        part = shares.search * min(max(1000 / strength, 0.3), 1)
        seen = search.strongest(f"search {round_}", part)
        strongest = float(seen.values[0]) - _ALONG * _linear_error(fit)
        left = math.hypot(
            _MULT * search.confounding(max(strongest - _HIDE * seen.sd, 0)), min(_HIDDEN * found, 2 * seen.sd)
        )
        least = math.sqrt(_MATTERS / math.sqrt(n) / search.confounding(1))
        room = people.budget.remaining - _KEPT
        if strongest < max(_CLEARLY * seen.sd, least) or round_ > rounds + 1 or room < 0.1:
            if round_ > 1:
                break
            fit = linear = descent.fit(descent.count)
            continue
        found = max(found, search.confounding(strongest))
        picks = _picks(search, f"pick {round_}", strongest, least, min(shares.picks, room / 4))
        blocks = [block for pick in picks for block in _blocks(fit, pick, added)]
        if not blocks:
            if round_ > 1:
                break
            fit = linear = descent.fit(descent.count)
            continue
        share = min((people.budget.remaining - _KEPT) / (1 + max(rounds - round_, 0) / 2), shares.fit)
        descent = Descent(
            people,
            fit.models.grown(blocks),
            name=f"fit {round_ + 1}",
            cells=cells,
            gram_share=share / 6,
            share=share * 5 / 6,
            earlier=fit,
        )
        fit = descent.fit(descent.count)
    if fit is linear:
        fit = linear = descent.fit(descent.count)
    return Nuisance(fit=fit, linear=linear, left=left)


def _linear_error(fit: Fit) -> float:
    """The largest error in a feature's covariance with a residual. The search sees that too, and it is no news."""
    models, gram = fit.models, fit.gram.matrix
    k = next(k for k, span in enumerate(models.spans) if span.start in models.responses)
    errors = np.linalg.norm(gram @ fit.errors[k].both, axis=1) / np.sqrt(
        np.maximum(gram.diagonal(), models.variances)
    )
    return float(errors[: models.width].max() * models.gains[models.responses[0]])


def _picks(search: Search, name: str, strongest: float, least: float, share: float) -> Iterator[Candidate]:
    """The strongest, and then any others that the share can find and that stand their own measurement."""
    first = min(max(search.share_to_find(strongest / 2), share / 2), share)
    if (which := search.pick(f"{name}.1", first)) is not None:
        yield search.candidates[which]
    enough = max(strongest / 4, least)
    while (each := search.share_to_find(enough)) > (share - first) / 2 and enough < strongest:
        enough *= 1.25
    for k in range(2, 2 + min(int((share - first) / each), _MOST_PICKS)):
        if (which := search.pick(f"{name}.{k}", each * 0.8)) is None:
            return
        if search.strength(f"strength of {name}.{k}", which, each * 0.2).values[0] < 0.7 * enough:
            return
        yield search.candidates[which]


def _blocks(fit: Fit, pick: Candidate, added: set[object]) -> Iterator[Block]:
    """Smooth shapes first, which cost less noise than cells do. One number's curves bring every other's."""

    def new(key: object) -> bool:
        return key not in added and not added.add(key)

    columns, features = pick.columns, fit.models.features
    if len(columns) == 2 and set(columns) <= set(features.lines):
        places = [features.terms.index(features.lines[j]) for j in columns]
        seen = fit.gram.seen[np.ix_(places, places)]
        correlation = seen[0, 1] / max(seen.trace() / 2, abs(seen[0, 1]) + fit.gram.noise / 2 + 0.005)
        if abs(correlation) > _CLOSE and new((columns, "difference")):
            yield features.difference(*columns, correlation)
    sets = [some for size in range(2, len(columns) + 1) for some in combinations(columns, size)]
    numbers = [
        j for j in features.lines if j in columns or (len(columns) == 1 and columns[0] in features.lines)
    ]
    smooth = [
        *(features.curves(j) for j in numbers if new(j)),
        *(features.product(some) for some in sets if new(some)),
    ]
    yield from smooth
    if sets or numbers:
        partition = pick.partition(features.grid)
        wanted = not smooth or features.affords(60 * partition.size) or (not sets and pick.levels != 4)
        if wanted and features.affords(partition.size) and new(pick):
            yield features.cells(partition)
