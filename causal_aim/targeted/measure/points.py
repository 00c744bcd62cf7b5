"""What the scores measure: each response, or else the principal components of its curve.

Each point is divided by the root of its standard deviation, and multiplied by the chance of being followed that far.
That cancels the weights for censoring, whose noise then falls on the late points alone. A component with variance λ
then has the importance λ^(1/4), which gives the least noise over them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.schema.where import Where
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.questions import Curve, Score
from causal_aim.targeted.questions.regressions import Mean, added, mapped
from causal_aim.targeted.record import Means

_INDICES = np.linspace(-4, 4, 257)  # a curve's fitted values are looked up at the nearest
_LEAST_SPREAD = 0.3  # of a response's residual, in its standard deviations
_HEAVIER = 1.2  # than a typical row's: the weights at a curve's ends, whose rows' covariates are far out too
_WIDEST = 100  # standard deviations: what weights for censoring can make of a component


@dataclass(frozen=True, kw_only=True)
class Point:
    """It has the population, the weights and the confounding of its `owner`, and moves by `loading` times as much.

    Its values span the `width`. The `window` is its residual at its owner's rarest value, which is not to be clipped.
    """

    owner: int
    sd: float
    residual_sd: float
    importance: float
    window: float
    width: float
    loading: float = 1.0


class Components:
    """Of the `curve` of a `response`, whose residual has this `spread`."""

    def __init__(self, curve: Curve, response: Mean, spread: float) -> None:
        units = (curve.covariance.diagonal() ** (1 / 4) / curve.followed)[:, None]
        variances, axes = np.linalg.eigh(curve.covariance / units / units.T)
        # To the components from the points, and back.
        self.mixing, self.unmixing = (axes[:, ::-1] / units).T, axes[:, ::-1] * units
        self.curve, self._spread = curve, float(np.clip(spread, _LEAST_SPREAD, 1))
        self._sds, fitted = np.sqrt(variances[::-1].clip(1e-12)), curve.fitted(_INDICES, self._spread)
        self._table = self.mixing @ fitted
        # What each point gains with a unit of the response.
        self.loadings = np.diff(curve.fitted(np.array([-1, 1]) / 2, 1))[:, 0] / response.sd

    def fitted(self, index: Floats) -> Floats:
        places = np.rint((index - _INDICES[0]) / (_INDICES[1] - _INDICES[0])).clip(0, len(_INDICES) - 1)
        return self._table.take(places.astype(np.int64), axis=1)

    def points(self, owner: int, importance: float) -> list[Point]:
        importances, heights = np.sqrt(self._sds / self._sds.sum()), self.curve.heights
        ends = self.mixing @ np.transpose([heights, 1 - heights])
        windows = ends[:, np.linalg.norm(importances / self._sds * ends.T, axis=1).argmax()]
        return [
            Point(
                owner=owner,
                sd=sd,
                residual_sd=sd * (1 if k else self._spread),
                importance=importance * importances[k],
                window=_HEAVIER * windows[k],
                width=_WIDEST * sd,
                loading=self.mixing[k] @ self.loadings,
            )
            for k, sd in enumerate(self._sds)
        ]


@dataclass(frozen=True, kw_only=True, eq=False)
class Points:
    """It reads rows that hold its `columns`. `mixing` turns the responses into those that are published.

    A person's vector has the `focus` mixtures of the responses' residuals. For `ratios`, each is taken less its
    slope on the one that it follows. With `levels`, each arm's own mean matters as much as the contrasts. `shifts` are
    added to the arms' centres.
    """

    scorer: Scorer
    each: Sequence[Point]
    mixing: Floats
    focus: Floats
    curves: Mapping[int, Components] = field(default_factory=dict)
    levels: bool = False
    ratios: bool = False
    shifts: Floats | None = None

    @classmethod
    def of(
        cls,
        scorer: Scorer,
        importance: Floats,
        curves: Mapping[int, Curve],
        mixing: Floats,
        focus: Floats,
        levels: bool,
    ) -> "Points":
        each, components = [], {}
        for j, (r, sd) in enumerate(zip(scorer.responses, scorer.residual_sds, strict=True)):
            if j in curves:
                components[j] = Components(curves[j].following(r), r, sd / r.sd)
                each += components[j].points(j, importance[j])
            else:
                sizes = {"sd": r.sd, "residual_sd": sd, "window": r.least_window, "width": np.ptp(r.bounds)}
                each.append(Point(owner=j, importance=importance[j], **sizes))
        focus = np.eye(len(each)) if curves else focus
        return cls(scorer=scorer, each=each, mixing=mixing, focus=focus, curves=components, levels=levels)

    def __len__(self) -> int:
        return len(self.each)

    def all(self, name: str) -> Floats:
        """One field of each point."""
        return np.array([getattr(point, name) for point in self.each])

    @cached_property
    def owners(self) -> Integers:
        return self.all("owner").astype(np.int64)

    @property
    def count(self) -> float:
        """They amount to so many of full importance."""
        return float(np.sum(self.all("importance") ** 2))

    @property
    def parts(self) -> Floats:
        """Each one's importance beside that of all its owner's."""
        return self.all("importance") / self.owners_importance[self.owners]

    @property
    def owners_importance(self) -> Floats:
        """Each response's: that of all its points together."""
        return np.sqrt(np.bincount(self.owners, self.all("importance") ** 2))

    @property
    def leads(self) -> Integers:
        """Each response's first point."""
        return np.unique(self.owners, return_index=True)[1]

    @property
    def units(self) -> Floats:
        """What each residual is divided by, in a person's vector."""
        return self.all("residual_sd") / self.all("importance")

    @property
    def couplings(self) -> Floats:
        """Each one's slope on the point that it follows, in their own units."""
        models, sds = self.scorer.models, self.scorer.sds
        slopes = models.couplings[np.ix_(models.responses, models.responses)] * sds[:, None] / sds
        return self.all("loading")[:, None] * slopes[np.ix_(self.owners, self.owners)]

    def in_population(self, estimand: str) -> "Points":
        return replace(self, scorer=replace(self.scorer, estimand=estimand))

    @cached_property
    def _models_centres(self) -> list[Floats]:
        centres = list(self.scorer.question.centres(self.scorer.models.contrasts)[:, None])
        for j, own in self.curves.items():
            centres[j] = own.fitted(self.scorer.models.contrasts[self._regression(j)][0])
        return centres

    @property
    def centres(self) -> Floats:
        """(points, arms)."""
        return np.vstack(self._models_centres) + (0 if self.shifts is None else self.shifts)

    def columns(self, rows: Rows, cells: Cells | None, subgroups: list[Where]) -> Floats:
        """The scorer's, then each curve's components, and the subgroups that a row is in.

        They are rounded to 32 bits, so that twice as many rows stay in memory.
        """
        scorer = self.scorer
        scored, parts = rows.with_x(scorer.columns(rows, cells)), []
        if self.curves:
            each = zip(scorer.indices(scored), scorer.models.contrasts, strict=True)
            indices = [index[0] + arms[0][rows.arm] for index, arms in each]
            parts = [mapped(own.mixing, own.curve.values(rows, indices)) for own in self.curves.values()]
        columns = [scored.x, *map(np.nan_to_num, parts), *(where.mask(rows.x) for where in subgroups)]
        return np.vstack(columns, dtype=np.float32).astype(np.float64)

    def score(self, rows: Rows, subgroup: int | None = None) -> Score:
        score = self.scorer.score(rows, subgroup)
        if self.curves:
            score = self._with_curves(rows, score)
        if self.shifts is None:
            return score
        shifts = self.shifts.take(score.arm, axis=1)
        return replace(
            score, residuals=score.residuals - shifts, baseline=score.baseline - (1 - score.reach) * shifts
        )

    def _with_curves(self, rows: Rows, score: Score) -> Score:
        scorer, start = self.scorer, layout.HEAD + self.scorer.depth
        own_terms = np.broadcast_to(score.own, score.weights.shape)
        baseline, residuals, terms = (
            part[self.owners] for part in (score.baseline, score.residuals, own_terms)
        )
        for j, components in self.curves.items():
            k, places, centres = self._regression(j), self.owners == j, self._models_centres[j]
            fitted = (
                components.fitted(scorer.indices(rows)[k] + scorer.models.contrasts[k].T) - centres[..., None]
            )
            fitted += self.all("loading")[places, None, None] * own_terms[j]
            shared = added(fitted.swapaxes(0, 1) * scorer.shares[:, None, None])
            left = rows.x[start : (start := start + len(centres))] - shared - centres.take(rows.arm, axis=1)
            residuals[places] = left = left * ~np.isnan(scorer.responses[j].value(rows))
            baseline[places], terms[places] = shared + (1 - score.reach[j]) * left, fitted - shared[:, None]
        members, reach, weights = (part[self.owners] for part in (score.members, score.reach, score.weights))
        return replace(
            score,
            members=members,
            reach=reach,
            weights=weights,
            baseline=baseline,
            residuals=residuals,
            own=terms,
        )

    def _regression(self, response: int) -> int:
        return self.scorer.models.response_regressions[response]

    def published(self, means: Means) -> Means:
        """The responses' means, and then each curve's points."""
        count = len(self.mixing)
        responses, offsets = 1.0 * (self.owners == np.arange(count)[:, None]), np.zeros(count)
        curves = [own.unmixing @ np.eye(len(self))[self.owners == j] for j, own in self.curves.items()]
        for (j, own), matrix in zip(self.curves.items(), curves, strict=True):
            offsets[j], responses[j] = own.curve.area[0], own.curve.area[1] @ matrix
        matrix = np.vstack([self.mixing @ responses, *curves])
        return means.mapped(matrix, np.pad(offsets, (0, len(matrix) - count)))
