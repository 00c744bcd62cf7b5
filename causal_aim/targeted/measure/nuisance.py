"""Fit the regressions, look for what they miss, add it, and fit again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.features import Block, Features
from causal_aim.targeted.measure.fit import Descent, Fit, signal
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.partitions import Partition
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.search import Search
from causal_aim.targeted.measure.shares import Shares
from causal_aim.targeted.questions.regressions import Regression

_STEPS = 16
_FIRST = 0.7  # of the fit's share and steps, before the first search
_CLEARLY = 2.5
_MATTERS = 0.15  # standard errors
_KAPPA = 2.0
_LEFT = 0.15
_ROWS_PER_CELL = 30
_KEEP = 0.2
_MULT = 2.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Nuisance:
    """The final `fit`, and the `linear` one before any feature was added.

    `found` is the confounding between some `cells` that the features may have left, and `left` what lies elsewhere. Both
    are covariances of the standardised residuals.
    """

    fit: Fit
    linear: Fit
    cells: Cells | None = None
    column: int | None = None
    found: float = 0.0
    left: float = 0.0


def fit_nuisance(
    people: People, regressions: Sequence[Regression], features: Features, strata: Cells | None, shares: Shares, n: float, searches: bool
) -> Nuisance:
    indices, columns = sum(r.size for r in regressions), len(features.variances) + regressions[0].size
    models = Models(regressions=regressions, features=features, coefficients=np.zeros((indices, columns)), spreads=np.ones(indices))
    strength = signal(people, models)
    rounds = int(np.clip(math.log2(strength / 100), 1, 7))
    scale = min((1000 / strength) ** (1 / 2), 1)
    descent = Descent(people, models, None, "fit 1", shares.gram)
    steps = round(_STEPS + 2 * descent.octaves)
    spare = shares.fit * max(scale, 0.3)
    fit = descent.steps(round(_FIRST * steps), _FIRST * spare)
    linear, cells, within, column, found, left, closed = fit, None, None, None, 0.0, 0.0, set()
    grower = _Grower()
    for round_ in range(1, rounds + 2):
        if not searches:
            break
        search = Search(people, fit.models, within, None if within else strata)
        seen = search.strongest(f"search {round_}", shares.search)
        agreement = float(seen.values[0])
        left = _MULT * _KAPPA * search.unit * max(agreement - 1.5 * seen.sd, 0) ** 2
        room = people.budget.remaining - _KEEP - 0.1
        if agreement < _CLEARLY * seen.sd or left * math.sqrt(n) < _MATTERS or round_ > rounds or room < 0.1:
            break
        each = search.share_to_find(agreement / 2)
        part = min(shares.picks, room / 4) / (1 if round_ == 1 else 2)
        count = int(np.clip(part / each, 1, 12))
        blocks: list[Block] = []
        for k in range(count):
            if not search.open.any():
                break
            which = search.pick(f"pick {round_}.{k + 1}", min(part / count, 4 * each))
            partition = search.candidates[which].partition
            blocks += grower.blocks(fit.models.features, partition, search.candidates[which].kind) if partition else []
            own = partition.columns if partition else None
            search.open &= [(c.partition.columns if c.partition else None) != own for c in search.candidates]
            if k == 0 and not within:
                (first, reach) = search.strength(f"strength {round_}", which, shares.search).values.clip(0)
                held = partition is not None and (len(own) > 1 or features.holds(own[0]))
                size = 1.2 * search.unit * first * max(reach, first) * (_LEFT if held else 1)
                if size > found:
                    found, column = size, own[0] if own and len(own) == 1 else None
                    cells = _cells(fit.models, partition, n / regressions[0].peak ** 2) if partition else strata
                    within = None if held else cells
        grown = fit.models.features.extended(blocks)
        old, width = fit.models.coefficients, fit.models.width
        coefficients = np.hstack([old[:, :width], np.zeros((indices, len(grown.variances) - width)), old[:, width:]])
        room = people.budget.remaining - _KEEP - 0.1
        spare = min(room / min(1 + (rounds - round_) / 2, 2.5), shares.fit)
        descent = Descent(people, replace(fit.models, features=grown, coefficients=coefficients), within, f"fit {round_ + 1}", spare / 7)
        fit = descent.steps(round(0.85 * steps), spare * 6 / 7)
    if fit is linear:
        fit = linear = descent.steps(steps - round(_FIRST * steps), (1 - _FIRST) * spare)
    return Nuisance(fit=fit, linear=linear, cells=cells, column=column, found=found, left=left)


class _Grower:
    def __init__(self) -> None:
        self._had: set[tuple[object, ...]] = set()

    def _new(self, *key: object) -> bool:
        new = key not in self._had
        self._had.add(key)
        return new

    def blocks(self, features: Features, partition: Partition, kind: str) -> list[Block]:
        columns, blocks = partition.columns, []
        if len(columns) > 1:
            if self._new("product", columns):
                blocks.append(features.product(columns))
                if not features.affords(40 * partition.size):
                    return blocks
        elif columns[0] in features.lines:
            if self._new("curves"):
                blocks += [features.curves(j) for j in features.lines]
            if kind == "4 bins" and blocks:
                return blocks
        elif features.holds(columns[0]):
            return []
        if features.affords(partition.size) and self._new(columns, partition.size, *(a.cells.tobytes() for a in partition.axes)):
            blocks.append(features.cells(partition))
        return blocks


def _cells(models: Models, partition: Partition, rows: float) -> Cells:
    grid, columns = models.features.grid, partition.columns
    if len(columns) > 1 or grid.columns[columns[0]].distribution:
        partition = grid.partition(columns, max(round((rows / _ROWS_PER_CELL) ** (1 / len(columns))), 4))
    return Cells(lambda rows: partition.cells(grid.binning.encode(rows.x)), partition.size)
