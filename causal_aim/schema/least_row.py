"""Finds a row that keeps rules which compare columns with each other, or shows that there is none.

A set of tests that must all hold has a least row: each number starts at its lower bound, and is raised only as far as
a test forces it. If that row breaks a rule, any row that keeps the rule meets one of a few more tests. The search tries
each of those in turn.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.schema.columns import Categorical, Covariate
from causal_aim.schema.conditions import Among, Comparison, Condition, Junction, Missing, Relation, tests_of

_MOST_WORK = 300_000  # evaluations of one test
_MARGINS = (1, 1e-3, 1e-6)


class TooHardError(Exception):
    """The search gave up."""


def least_row(rules: Sequence[Condition], covariates: Sequence[Covariate]) -> Floats | None:
    """A value for each covariate. Only one that a rule tests for being missing can be blank."""
    return _Search(rules, covariates).run()


class _Search:
    def __init__(self, rules: Sequence[Condition], covariates: Sequence[Covariate]) -> None:
        self._rules, self._tests = rules, [test for rule in rules for test in tests_of(rule)]
        self._optional = {
            t.column for t in self._tests if isinstance(t, Missing) and not covariates[t.column].complete
        }
        self._whole = [isinstance(c, Categorical) or c.integer for c in covariates]
        self._lows, self._highs = np.transpose([_ends(covariate) for covariate in covariates])
        self._work = 0

    def run(self) -> Floats | None:
        stack: list[tuple[Condition, ...]] = [()]
        while stack:
            if (row := self._least(tests := stack.pop(), margin=0)) is None:
                continue
            if not (broken := self._broken(row)):
                # A strict test is met by the very next float, which a reader of the copies could not tell apart.
                spaced = (self._least(tests, margin) for margin in _MARGINS)
                return next((own for own in spaced if own is not None and not self._broken(own)), row)
            stack += [(*tests, way) for way in min((self._ways(rule, row) for rule in broken), key=len)[::-1]]
        return None

    def _broken(self, row: Floats) -> list[Condition]:
        self._spend(len(self._tests))
        return [rule for rule in self._rules if _breaks(rule, row)]

    def _ways(self, broken: Condition, row: Floats) -> list[Condition]:
        """Tests that `row` fails, of which any row that keeps the condition meets one."""
        if isinstance(broken, Junction):
            each = [self._ways(part, row) for part in broken.parts if _breaks(part, row)]
            each.sort(key=lambda ways: (len(ways), repr(ways)))  # a set's order differs between runs
            return each[0] if broken.every else list(dict.fromkeys(way for ways in each for way in ways))
        if isinstance(broken, Missing):
            return [broken]
        blanks: list[Condition] = [Missing(j, True) for j in sorted(broken.columns & self._optional)]
        if isinstance(broken, Among) or broken.operator != "!=":
            return [broken, *blanks]
        if isinstance(broken, Relation):
            return [
                Relation(broken.left, "<", broken.right),
                Relation(broken.right, "<", broken.left),
                *blanks,
            ]
        return [replace(broken, operator=">"), replace(broken, operator="<"), *blanks]

    def _least(self, tests: Sequence[Condition], margin: float) -> Floats | None:
        row = self._lows.copy()
        row[
            [t.column for t in tests if isinstance(t, Missing) and t.missing and t.column in self._optional]
        ] = np.nan
        # A value passes along a chain once, and once more after rounding. Only a strict cycle goes on rising.
        for _ in range(2 * len(tests) + 2):
            self._spend(len(tests))
            before = row.copy()
            for test in tests:
                self._raise(row, test, margin)
            if np.array_equal(row, before, equal_nan=True):
                break
        return None if (row > self._highs).any() or any(_breaks(test, row) for test in tests) else row

    def _raise(self, row: Floats, test: Condition, margin: float) -> None:
        def lift(j: int, floor: float, strictly: bool = False) -> None:
            if strictly:
                floor = max(math.nextafter(floor, math.inf), floor + margin * (not self._whole[j]))
            if floor > row[j]:  # and so neither is blank
                row[j] = np.ceil(floor) if self._whole[j] else floor

        if isinstance(test, Among):
            lift(test.column, min((code for code in test.codes if code >= row[test.column]), default=0))
        elif isinstance(test, Comparison) and test.operator in (">", ">=", "=="):
            lift(test.column, test.value, test.operator == ">")
        elif isinstance(test, Relation):
            lift(test.right, row[test.left], test.operator == "<")
            if test.operator == "==":
                lift(test.left, row[test.right])

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise TooHardError


def _ends(covariate: Covariate) -> tuple[float, float]:
    return (0.0, len(covariate.labels) - 1.0) if isinstance(covariate, Categorical) else covariate.ends


def _breaks(condition: Condition, row: Floats) -> bool:
    return bool(condition.opposite().mask(row[:, None])[0])
