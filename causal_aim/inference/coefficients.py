"""Several results a copy, such as a regression's coefficients: lining them up, and their pooled form."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from causal_aim.errors import InputError
from causal_aim.inference.effect import Effect


@dataclass(frozen=True, eq=False)
class Coefficients:
    """An `Effect` for each name, which `[name]` gives. `value`, `std_error` and both ends of `ci` are Series.

    `covariance` is the pooled matrix, if each copy gave its own.
    """

    effects: Mapping[Hashable, Effect]
    covariance: pd.DataFrame | None = None

    def __getitem__(self, name: Hashable) -> Effect:
        return self.effects[name]

    def __len__(self) -> int:
        return len(self.effects)

    @property
    def value(self) -> pd.Series:
        return self.to_frame()["value"]

    @property
    def std_error(self) -> pd.Series:
        return self.to_frame()["std_error"]

    @property
    def ci(self) -> tuple[pd.Series, pd.Series]:
        frame = self.to_frame()
        return frame["low"], frame["high"]

    def to_frame(self) -> pd.DataFrame:
        """`from_copies` is the share of the variance that comes from the differences between the copies."""
        rows = [
            (e.value, e.std_error, *e.ci, e.shares.get("differences between copies", 0.0))
            for e in self.effects.values()
        ]
        columns = ["value", "std_error", "low", "high", "from_copies"]
        return pd.DataFrame(rows, index=list(self.effects), columns=columns)

    def __repr__(self) -> str:
        return self.to_frame().to_string(
            float_format="{:.5g}".format, formatters={"from_copies": "{:.0%}".format}
        )


def by_copy(what: str, results: Any) -> list[Any]:
    """One entry a copy. A DataFrame has a row for each."""
    if isinstance(results, pd.DataFrame):
        return [row for _, row in results.iterrows()]
    try:
        entries = list(np.asarray(results) if hasattr(results, "__array__") else results)
    except TypeError:
        raise InputError(f"{what} must be a list of numbers, one a copy, not {results!r:.60}") from None
    return [pd.Series(entry) if isinstance(entry, Mapping) else entry for entry in entries]


def names_in(entries: Sequence[Any]) -> list[Hashable] | None:
    """Every name that any copy has, in order, or None if they have none."""
    named = [entry.index for entry in entries if isinstance(entry, pd.Series | pd.DataFrame)]
    return list(dict.fromkeys(name for index in named for name in index)) if named else None


def lined_up(what: str, entries: Sequence[Any], names: Sequence[Hashable] | None) -> list[Any]:
    """The entries that have names, in the order of `names`."""

    def ordered(number: int, entry: Any) -> Any:
        if names is None or not isinstance(entry, pd.Series | pd.DataFrame):
            return entry
        for axis in entry.axes:
            if axis.has_duplicates:
                raise InputError(f"the {what} of copy {number} name {axis[axis.duplicated()][0]!r} twice")
            if lacking := [name for name in names if name not in axis]:
                raise InputError(
                    f"the {what} of copy {number} lack {lacking[0]!r}; if it is a rare label, merge it with "
                    "another, or leave it out of every copy's results"
                )
        return entry.loc[list(names)] if isinstance(entry, pd.Series) else entry.loc[list(names), list(names)]

    return [ordered(number, entry) for number, entry in enumerate(entries, 1)]
