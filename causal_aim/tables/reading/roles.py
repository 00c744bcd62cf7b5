"""From a block's treatment, outcomes, companions and weights, as they were read, to its rows. Each row goes alone."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.data.rows import Rows
from causal_aim.errors import InputError
from causal_aim.schema.columns import OTHER, Categorical, Covariate, Numeric, Outcome
from causal_aim.schema.schema import Schema
from causal_aim.tables.answered import NO_ARM, unanswered
from causal_aim.tables.reading.cells import OR_MISSING, Place
from causal_aim.tables.reading.label_column import UNLISTED
from causal_aim.tables.reading.tally import Tally

_UNUSABLE = "missing, so the row contributes nothing"


class Roles:
    """The `values` go by their columns' names. An outcome is blank if its event or its earlier value is.

    A row is `assigned` if it lacks nothing but outcomes.
    """

    def __init__(self, schema: Schema, values: Mapping[str, Floats], tally: Tally, place: Place) -> None:
        self._schema, self._values, self._tally, self._place = schema, dict(values), tally, place
        blanks = {name: np.isnan(own) for name, own in values.items()}
        self.empty: Bools = np.all(list(blanks.values()), axis=0)
        self._has_outcome, needed = np.zeros_like(self.empty), dict(blanks)
        for outcome in schema.outcomes:
            names = [
                outcome.column,
                *filter(None, [outcome.before, outcome.event.column if outcome.event else None]),
            ]
            blank = np.any([needed.pop(name) for name in names], axis=0)
            self._has_outcome |= ~blank
            for name in names:
                tally.count(name, _fate(outcome, schema), blanks[name])
                if len(names) > 1:
                    self._values[name] = np.where(blank, np.nan, values[name])
            if outcome.event:
                self._refuse_negative(outcome.column, values[outcome.column], "time")
        self.assigned: Bools = np.ones_like(self.empty)
        for name, blank in needed.items():
            tally.count(name, _UNUSABLE, blank)
            self.assigned &= ~blank
        if schema.weights:  # one of 0 stands for nobody, and clipping would raise it to the lower bound
            self._refuse_negative(name := schema.weights.column, values[name], "weight")
            tally.count(name, "of weight 0, so the row contributes nothing", values[name] == 0)
            self.assigned &= values[name] != 0
        answered = self._has_outcome | schema.missing_at_random
        self.usable: Bools = self.assigned & answered

    def rows(self, x: Floats, kept: Bools | slice) -> Rows:
        """The `kept` ones, which have these covariates. It counts the arms."""
        schema, treatment, tally = self._schema, self._schema.treatment, self._tally
        values = {name: own[kept] for name, own in self._values.items()}
        for outcome in schema.outcomes:
            if outcome.event:
                self._censor(outcome, outcome.event.column, values, self.usable[kept])
        for own in filter(None, (treatment.dose, *schema.outcomes, *schema.companions)):
            values[own.column] = conformed(tally, own.column, own, values[own.column])
        arm = values[treatment.column]
        if treatment.dose:
            arm = np.searchsorted(treatment.edges, arm, "right").astype(np.float64)
        counted = (self.usable & self._has_outcome)[kept]
        tally.treated, tally.controls = int(np.sum(counted & (arm > 0))), int(np.sum(counted & (arm == 0)))
        names = [f"{treatment.column} = {own}" for own in treatment.arms]
        if treatment.edges:
            self._count(names, arm[counted])
        if schema.period:
            after = values[schema.period.column] == 1
            outcomes = [
                np.where(own, values[o.column], np.nan) for own in (after, ~after) for o in schema.outcomes
            ]
            periods = (
                f"and {schema.period.column} = {own}" for own in (schema.period.before, schema.period.after)
            )
            self._count(
                [f"{own} {when}" for own, when in product(names, periods)], (2 * arm + after)[counted]
            )
        else:
            events = filter(None, (outcome.event for outcome in schema.outcomes))
            outcomes = [values[own.column] for own in (*schema.responses, *events)]
        weight = None
        if weights := schema.weights:
            weight = np.where(values[weights.column] == 0, np.nan, values[weights.column])
            weight = conformed(tally, weights.column, Numeric(name="", bounds=weights.bounds), weight)
        if not self.usable.all():
            arm = np.select([self.usable[kept], self.assigned[kept]], [arm, unanswered(arm)], NO_ARM)
        return Rows(x, arm.astype(np.int64), np.array(outcomes), weight=weight)

    def _count(self, groups: Sequence[str], codes: Floats) -> None:
        counts = np.bincount(codes.astype(np.int64), minlength=len(groups))
        self._tally.groups.update(dict(zip(groups, counts.tolist(), strict=True)))

    def _censor(self, outcome: Outcome, event: str, values: dict[str, Floats], usable: Bools) -> None:
        """Follow-up ends at the upper bound, so a later event is none."""
        end = outcome.bounds[1]
        later = values[outcome.column] > end
        self._tally.ended += int(np.sum(later & usable))
        values[outcome.column], values[event] = (
            np.minimum(values[outcome.column], end),
            values[event] * ~later,
        )
        self._tally.observed[outcome.column] += int(np.sum(usable & (values[event] == 1)))

    def _refuse_negative(self, name: str, values: Floats, what: str) -> None:
        if (negative := np.flatnonzero(values < 0)).size:
            raise InputError(
                f"column {name!r}, {self._place.row(negative[0])}: {values[negative[0]]:g} is negative, which no "
                f"{what} can be; correct it, {OR_MISSING}"
            )


def _fate(outcome: Outcome, schema: Schema) -> str:
    if outcome.missing_at_random:
        return "missing, and adjusted for"
    return "missing, so the row is left out of that outcome" if schema.more_outcomes else _UNUSABLE


def conformed(tally: Tally, name: str, column: Covariate | Outcome, values: Floats) -> Floats:
    if isinstance(column, Categorical):
        if not column.other:
            return values
        tally.count(name, f"unknown, counted as {OTHER!r}", values == UNLISTED)
        other = [str(label).casefold() for label in column.labels].index(OTHER)
        return np.where(values == UNLISTED, other, values)
    low, high = column.bounds
    if not column.integer and len(values) and low <= values.min() and values.max() <= high:
        return values + 0.0
    tally.count(name, f"below {low:,.15g}, clipped", values < low)
    tally.count(name, f"above {high:,.15g}, clipped", values > high)
    if column.integer:
        whole = np.rint(values)
        tally.count(name, "not whole, rounded", np.abs(values - whole) > 0)
        values, low, high = whole, math.ceil(low), math.floor(high)
    return np.clip(values, low, high) + 0.0  # adding zero turns -0.0 into 0.0
