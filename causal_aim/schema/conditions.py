"""Conditions on covariates in a normal form, so that two spellings of one subgroup compare equal.

There is no negation in it: `opposite` pushes one down to the comparisons. So, as in SQL, a missing value
meets neither a comparison nor its opposite.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.schema.columns import Numeric

COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<=", "==": "==", "!=": "!="}
_OPPOSITES = {"<": ">=", ">=": "<", ">": "<=", "<=": ">", "==": "!=", "!=": "=="}


@dataclass(frozen=True)
class _OnColumn:
    column: int

    @property
    def columns(self) -> frozenset[int]:
        return frozenset([self.column])


@dataclass(frozen=True)
class Comparison(_OnColumn):
    operator: str
    value: float

    @classmethod
    def of(cls, column: int, covariate: Numeric, operator: str, value: float) -> "Comparison":
        """Among whole numbers, `> 29` and `>= 29.5` are both `>= 30`."""
        if covariate.integer and operator in (">", "<="):
            return cls(column, ">=" if operator == ">" else "<", math.floor(value) + 1.0)
        if covariate.integer and operator in (">=", "<"):
            return cls(column, operator, float(math.ceil(value)))
        return cls(column, operator, value)

    def mask(self, x: Floats) -> Bools:
        return COMPARISONS[self.operator](x[self.column], self.value) & ~np.isnan(x[self.column])

    def opposite(self) -> "Condition":
        return replace(self, operator=_OPPOSITES[self.operator])


@dataclass(frozen=True)
class Relation:
    """One numeric covariate against another. The operator is never `>` or `>=`."""

    left: int
    operator: str
    right: int

    @classmethod
    def of(cls, left: int, operator: str, right: int) -> "Relation":
        if operator in (">", ">=") or (operator in ("==", "!=") and left > right):
            return cls(right, MIRRORED[operator], left)
        return cls(left, operator, right)

    @property
    def columns(self) -> frozenset[int]:
        return frozenset([self.left, self.right])

    def mask(self, x: Floats) -> Bools:
        left, right = x[self.left], x[self.right]
        return COMPARISONS[self.operator](left, right) & ~np.isnan(left) & ~np.isnan(right)

    def opposite(self) -> "Condition":
        return Relation.of(self.left, _OPPOSITES[self.operator], self.right)


@dataclass(frozen=True)
class Among(_OnColumn):
    """A categorical covariate has one of `codes`, out of its `levels`."""

    codes: frozenset[int]
    levels: int

    def mask(self, x: Floats) -> Bools:
        return np.isin(x[self.column], list(self.codes))

    def opposite(self) -> "Condition":
        return replace(self, codes=frozenset(range(self.levels)) - self.codes)


@dataclass(frozen=True)
class Missing(_OnColumn):
    missing: bool

    def mask(self, x: Floats) -> Bools:
        return np.isnan(x[self.column]) == self.missing

    def opposite(self) -> "Condition":
        return replace(self, missing=not self.missing)


@dataclass(frozen=True)
class Junction:
    """With `every`, all of the parts hold; without, at least one does."""

    every: bool
    parts: frozenset["Condition"]

    @property
    def columns(self) -> frozenset[int]:
        return frozenset(column for part in self.parts for column in part.columns)

    def mask(self, x: Floats) -> Bools:
        inside = np.full(x.shape[1], self.every)
        for part in self.parts:
            inside = inside & part.mask(x) if self.every else inside | part.mask(x)
        return inside

    def opposite(self) -> "Condition":
        return join((part.opposite() for part in self.parts), every=not self.every)


Condition = Comparison | Relation | Among | Missing | Junction


def tests_of(condition: Condition) -> Iterator[Condition]:
    """All that it joins, at any depth and in no set order."""
    if isinstance(condition, Junction):
        for part in condition.parts:
            yield from tests_of(part)
    else:
        yield condition


def pairs_of(condition: Condition) -> list[Relation]:
    return sorted({test for test in tests_of(condition) if isinstance(test, Relation)}, key=repr)


def join(conditions: Iterable[Condition], *, every: bool) -> Condition:
    """Their junction, flattened, with the conditions on each categorical covariate merged into one."""
    parts: set[Condition] = set()
    merged: dict[int, Among] = {}
    for condition in conditions:
        nested = isinstance(condition, Junction) and condition.every == every
        for part in condition.parts if nested and isinstance(condition, Junction) else [condition]:
            if isinstance(part, Among):
                codes = merged.get(part.column, part).codes
                merged[part.column] = replace(part, codes=codes & part.codes if every else codes | part.codes)
            else:
                parts.add(part)
    parts.update(merged.values())
    return parts.pop() if len(parts) == 1 else Junction(every, frozenset(parts))
