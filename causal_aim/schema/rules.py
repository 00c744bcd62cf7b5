"""Conditions that no row can break, such as `earners < 2 or married == yes` and `onset <= age`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.errors import InputError
from causal_aim.schema.columns import Categorical, Covariate
from causal_aim.schema.conditions import Comparison, Condition, Junction, Missing, pairs_of, tests_of
from causal_aim.schema.least_row import TooHardError, least_row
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

    @cached_property
    def clauses(self) -> tuple[Condition, ...]:
        """The rules, with each chain such as `a <= b <= c` in its links, so that they can be mended one by one."""
        clauses: list[Condition] = []
        for whole in (rule.condition for rule in self.rules):
            if isinstance(whole, Junction) and whole.every and pairs_of(whole):
                clauses += sorted(whole.parts, key=_spelt)
            else:
                clauses.append(whole)
        return tuple(clauses)

    def example(self, covariates: Sequence[Covariate]) -> Floats:
        """Values of the `columns` that break no rule. A blank must be one that a rule names."""
        search = self._least if any(map(pairs_of, self.clauses)) else self._backtracked
        try:
            values = search(covariates)
        except TooHardError:
            raise InputError(
                f"no row was found that meets {self._named}; use fewer or simpler rules"
            ) from None
        if values is None:
            raise InputError(f"no row can meet {self._named}; check for a contradiction, and the bounds")
        return values

    def _least(self, covariates: Sequence[Covariate]) -> Floats | None:
        row = least_row(self.clauses, covariates)
        return None if row is None else row[list(self.columns)]

    def _backtracked(self, covariates: Sequence[Covariate]) -> Floats | None:
        """Against constants alone, a few values of each column stand for all, and each column is tried in one step."""
        tests = [test for rule in self.rules for test in tests_of(rule.condition)]
        values = [_telling_values(covariates[j], [t for t in tests if j in t.columns]) for j in self.columns]
        stack = [np.zeros(0)]
        for _ in range(_MOST_TRIES):
            if not stack:
                return None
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
        raise TooHardError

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


def _spelt(condition: Condition) -> str:
    """The same in every run, which the order of a set is not."""
    if isinstance(condition, Junction):
        return f"{condition.every}({', '.join(sorted(map(_spelt, condition.parts)))})"
    return repr(condition)


def _telling_values(covariate: Covariate, tests: Sequence[Condition]) -> Floats:
    """One value at least from each stretch that the tests can tell apart."""
    if isinstance(covariate, Categorical):
        values = np.arange(len(covariate.labels), dtype=np.float64)
    else:
        low, high = covariate.ends
        cuts = np.unique(
            np.clip([low, high, *(t.value for t in tests if isinstance(t, Comparison))], low, high)
        )
        values = np.r_[(cuts[1:] + cuts[:-1]) / 2, cuts]
        if covariate.integer:
            values = np.r_[np.floor(values), np.ceil(values)]
    blank = not covariate.complete and any(isinstance(test, Missing) for test in tests)
    return np.r_[values, [np.nan] * blank]
