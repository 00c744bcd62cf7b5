"""Conditions that no row can break, such as `earners < 2 or married == yes`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.errors import InputError
from causal_aim.schema.columns import Categorical, Covariate
from causal_aim.schema.conditions import Comparison, Condition, Junction, Missing
from causal_aim.schema.where import Where

_MOST_TRIES = 5_000


def breaks(rule: Where, x: Floats) -> Bools:
    """As with a check in SQL, a row breaks a rule only if its opposite holds. So a blank breaks no comparison."""
    return rule.condition.opposite().mask(x)


@dataclass(frozen=True)
class LinkedRules:
    """Rules that share covariates, directly or through each other."""

    rules: tuple[Where, ...]
    columns: tuple[int, ...]

    def example(self, covariates: Sequence[Covariate]) -> Floats:
        """Values of the `columns` that break no rule, found by backtracking. A blank must be one that a rule names."""
        tests = [test for rule in self.rules for test in _tests(rule.condition)]
        values = [_telling_values(covariates[j], [t for t in tests if j in t.columns]) for j in self.columns]
        stack = [np.zeros(0)]
        for _ in range(_MOST_TRIES):
            if not stack:
                raise InputError(f"no row can meet {self._named}; check for a contradiction, and the bounds")
            start = stack.pop()
            if (depth := len(start)) == len(self.columns):
                return start
            x = np.empty((self.columns[depth] + 1, len(values[depth])))
            x[list(self.columns[:depth])], x[-1] = start[:, None], values[depth]
            allowed = np.ones(x.shape[1], dtype=bool)
            for rule in self.rules:
                if max(rule.columns) == self.columns[depth]:
                    allowed &= ~breaks(rule, x)
            stack += [np.append(start, value) for value in values[depth][allowed][::-1]]
        raise InputError(f"no row was found that meets {self._named}; use fewer or simpler rules")

    @property
    def _named(self) -> str:
        texts = " and ".join(repr(rule.text[:80]) for rule in self.rules[:5])
        return f"the rule{'s' * (len(self.rules) > 1)} {texts}{' and more' * (len(self.rules) > 5)}"


def linked(rules: Sequence[Where]) -> list[LinkedRules]:
    groups: list[LinkedRules] = []
    for rule in rules:
        joined = [group for group in groups if rule.columns & set(group.columns)]
        merged = LinkedRules(
            (*(earlier for group in joined for earlier in group.rules), rule),
            tuple(sorted(rule.columns.union(*(group.columns for group in joined)))),
        )
        groups = [*(group for group in groups if group not in joined), merged]
    return groups


def _tests(condition: Condition) -> Iterator[Condition]:
    if isinstance(condition, Junction):
        for part in condition.parts:
            yield from _tests(part)
    else:
        yield condition


def _telling_values(covariate: Covariate, tests: Sequence[Condition]) -> Floats:
    """One value at least from each stretch that the tests can tell apart."""
    if isinstance(covariate, Categorical):
        values = np.arange(len(covariate.labels), dtype=np.float64)
    else:
        low, high = covariate.bounds
        if covariate.integer:
            low, high = math.ceil(low), math.floor(high)
        cuts = np.unique(
            np.clip([low, high, *(t.value for t in tests if isinstance(t, Comparison))], low, high)
        )
        values = np.r_[(cuts[1:] + cuts[:-1]) / 2, cuts]
        if covariate.integer:
            values = np.r_[np.floor(values), np.ceil(values)]
    blank = not covariate.complete and any(isinstance(test, Missing) for test in tests)
    return np.r_[values, [np.nan] * blank]
