"""The picture that each design's field expects, and the figures that go with it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from causal_aim.arrays import Floats
from causal_aim.errors import InputError
from causal_aim.inference.analysis import Analysis, estimates
from causal_aim.inference.curves import SHARES, SURVIVAL, TRENDS, curves
from causal_aim.inference.effect import FIRST_STAGE, Effect
from causal_aim.inference.means import HAZARD_RATIO, MEAN, SAMPLING, SCALES
from causal_aim.inference.pooling import normal_effect
from causal_aim.inference.profiles import Profiled
from causal_aim.releases.release import Release
from causal_aim.releases.summary import measure
from causal_aim.report.axis import Axis
from causal_aim.report.chart import Chart, Series, labelled, ticks_around, ticks_within
from causal_aim.report.effects import Section
from causal_aim.schema.columns import Label, Outcome

_DODGE = 0.03  # between the arms' whiskers, where the periods are 1 apart


@dataclass(frozen=True, kw_only=True, eq=False)
class Picture:
    """One of `designs.html`'s `kind`s, for one outcome. Each of its `lines` has a title, and an effect for each arm.

    `shares` are (arms, levels, 3), each with the ends of its interval.
    """

    kind: str
    outcome: Outcome
    chart: Chart | None = None
    lines: Sequence[tuple[str, Sequence[Effect]]] = ()
    shares: Floats | None = None
    figures: dict[str, float] = field(default_factory=dict)

    @staticmethod
    def axis(*lines: Sequence[Effect]) -> Axis:
        return Axis.around(end for effects in lines for own in effects if own.known for end in own.ci)


def pictures(release: Release, analysis: Analysis, parts: Sequence[Section], level: float) -> list[Picture]:
    return [picture for part in parts for picture in _Drawing(release, analysis, part, level).pictures()]


class _Drawing:
    def __init__(self, release: Release, analysis: Analysis, section: Section, level: float) -> None:
        self._release, self._analysis, self._section, self._level = release, analysis, section, level
        self._schema, self._outcome = release.schema, section.outcome
        treatment = release.schema.treatment
        self._arms = [f"{treatment.column} = {arm}" for arm in treatment.arms]

    def pictures(self) -> Iterator[Picture]:
        schema, outcome = self._schema, self._outcome
        drawn = [
            (schema.treatment.received, self._instrument),
            (outcome.event, self._survival),
            (outcome.ordered, self._shares),
            (schema.two_periods, self._trends),
            (schema.treatment.dose, self._bands if schema.treatment.edges else self._slope),
            (schema.cluster, self._clusters),
        ]
        return (draw() for has, draw in drawn if has)

    def _effects(
        self, estimand: str = "ate", scale: str = SCALES[0], at: Label | None = None
    ) -> list[Effect]:
        """Each arm's, on this outcome."""
        try:
            found = estimates(
                self._release, estimand, None, self._level, scale, False, at=at, analysis=self._analysis
            )
        except InputError:
            return []
        return [own for own in found if own.outcome == self._outcome.column or estimand == FIRST_STAGE]

    def _curves(self, table: str, simultaneous: bool = False) -> tuple[pd.Series, Floats]:
        """The points, and (arms, points, 3)."""
        frame = curves(
            self._release,
            table,
            level=self._level,
            outcome=self._outcome.column,
            simultaneous=simultaneous,
            analysis=self._analysis,
        )
        figures = frame[["value", "low", "high"]].to_numpy(np.float64).reshape(len(self._arms), -1, 3)
        return frame.iloc[: figures.shape[1], 1], figures

    def _chart(self, series: Sequence[Series], y_title: str, **across: Any) -> Chart | None:
        if not series:
            return None
        ticks = ticks_around(series, percent=self._outcome.binary)
        return Chart(series=series, y_title=y_title, y_ticks=ticks, **across)

    def _survival(self) -> Picture:
        points, figures = self._curves(SURVIVAL, simultaneous=True)
        times = points.to_numpy(np.float64)
        series = [
            Series(name=name, colour=k, x=times[known], values=own[known, 0], span=own[known, 1:].T)
            for k, (name, own) in enumerate(zip(self._arms, figures, strict=True))
            if (known := ~np.isnan(own[:, 0])).sum() > 1
        ]
        ends = times[0], times[-1] if times[1:].size else times[0] + 1
        ticks = ticks_within(*ends)
        chart = Chart(
            x_title=self._outcome.column,
            y_title="share without the event",
            x_range=ends,
            x_ticks=ticks,
            y_ticks=labelled(np.linspace(0, 1, 5).tolist(), percent=True),
            series=series,
        )
        lines = [
            (f"Surviving past {text}", self._effects(at=time)) for time, text in ticks if time > times[0]
        ]
        lines.append(("Hazard ratio", self._effects(scale=HAZARD_RATIO)))
        return Picture(kind=SURVIVAL, outcome=self._outcome, chart=chart if series else None, lines=lines)

    def _shares(self) -> Picture:
        levels = self._outcome.categories or ()
        lines = [(f"Reaching {level}", self._effects(at=level)) for level in levels[1:]]
        return Picture(kind=SHARES, outcome=self._outcome, shares=self._curves(SHARES)[1], lines=lines)

    def _trends(self) -> Picture:
        """A dashed line ends as far from its arm's own as the estimated effect."""
        figures, series = self._curves(TRENDS)[1], []
        for k, (name, own, effect) in enumerate(
            zip(self._arms, figures, [None, *self._section.lead.effects], strict=False)
        ):
            if np.isnan(own).any():
                continue
            x = np.arange(2.0) + _DODGE * (k - (len(figures) - 1) / 2)
            series.append(Series(name=name, colour=k, x=x, values=own[:, 0], span=own[:, 1:].T, dots=True))
            if effect and effect.known:
                without = own[:, 0] - [0, effect.value]
                series.append(
                    Series(
                        name=f"{name}, had it not been treated", colour=k, x=x, values=without, dashed=True
                    )
                )
        period, outcome = self._schema.period, self._outcome
        first, then = (
            (f"{period.column} = {period.before}", period.after)
            if period
            else (outcome.before, outcome.column)
        )
        chart = self._chart(
            series,
            measure(outcome) if outcome.binary else f"mean of {outcome.column}",
            x_title=f"{first}, then {then}",
            x_range=(-0.25, 1.25),
            x_ticks=[(0, "before"), (1, "after")],
        )
        return Picture(kind=TRENDS, outcome=outcome, chart=chart)

    def _bands(self) -> Picture:
        """The outer bands are drawn no wider than the others, since a dose's bounds are seldom reached."""
        treatment = self._schema.treatment
        assert treatment.dose
        edges, bounds = np.array(treatment.edges), treatment.dose.bounds
        width = np.diff(edges).max() if edges[1:].size else np.ptp(bounds) / 10
        ends = np.r_[max(edges[0] - width, bounds[0]), edges, min(edges[-1] + width, bounds[1] + width / 10)]
        series = [
            Series(
                name="",
                colour=1,
                x=ends[k : k + 2],
                values=np.full(2, own.value),
                span=np.outer(own.ci, [1, 1]),
            )
            for k, own in enumerate(self._effects(MEAN))
            if own.known
        ]
        chart = self._chart(
            series,
            measure(self._outcome) if self._outcome.binary else f"mean of {self._outcome.column}",
            x_title=treatment.column,
            x_range=(ends[0], ends[-1]),
            x_ticks=ticks_within(ends[0], ends[-1]),
        )
        return Picture(kind="bands", outcome=self._outcome, chart=chart)

    def _slope(self) -> Picture:
        """Over about the gap between the mean doses of the two halves."""
        dose = self._schema.treatment.dose
        assert dose and isinstance(self._analysis, Profiled)
        gap = np.diff(self._analysis.arms().means[-1])[0]
        rises = np.array([0, Axis.around([gap if gap > 0 else np.ptp(dose.bounds) / 10]).ticks[-1]])
        series = [
            Series(name="", colour=1, x=rises, values=own.value * rises, span=np.outer(own.ci, rises))
            for own in self._section.lead.known
        ]
        chart = self._chart(
            series,
            f"change in {measure(self._outcome)}",
            x_title=f"rise in {dose.column}",
            x_range=tuple(rises),
            x_ticks=ticks_within(*rises),
        )
        return Picture(kind="slope", outcome=self._outcome, chart=chart)

    def _instrument(self) -> Picture:
        treatment, on = self._schema.treatment, measure(self._outcome)
        assert treatment.received
        lines = [
            (
                f"The first stage: {treatment.column} on {measure(treatment.received)}",
                self._effects(FIRST_STAGE),
            ),
            (f"The offer: {treatment.column} on {on}", self._effects()),
            (f"Their ratio, the LATE: {treatment.received.column} on {on}", self._section.lead.effects),
        ]
        return Picture(kind="instrument", outcome=self._outcome, lines=lines)

    def _clusters(self) -> Picture:
        """Only the sampling variance grows with the design effect."""
        figures, lines = {}, []
        for effect in self._section.lead.known[:1]:
            figures = {key: effect.diagnostics[key] for key in ("clusters", "design_effect")}
            added = effect.shares.get(SAMPLING, 0) * (1 - 1 / figures["design_effect"])
            alone = normal_effect(effect.value, effect.std_error**2 * (1 - added), self._level)
            lines = [("With the clusters", [effect]), ("If the rows were independent", [alone])]
        return Picture(kind="clusters", outcome=self._outcome, lines=lines, figures=figures)
