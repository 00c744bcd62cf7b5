"""Several results a copy, such as a regression's coefficients: lining them up, and their pooled form."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from causal_aim.errors import InputError, brief
from causal_aim.inference.effect import Effect
from causal_aim.readable import Display, Displayed, from_to, rounded

BETWEEN = "differences between copies"  # a source of variance


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients(Displayed):
    """Several pooled results. `pooled["age"]` is the `Effect` of that name.

    Attributes:
        effects: An `Effect` for each name.
        covariance: The pooled covariance matrix, if each copy gave its own.

    Example:
        >>> pooled = ca.pool([{"age": 1.0, "sex": 4.0}, {"age": 2.0, "sex": 4.0}], [[1, 1], [1, 1]])
        >>> pooled["age"].value, list(pooled.to_frame())
        (1.5, ['value', 'std_error', 'low', 'high', 'from_copies'])
    """

    effects: Mapping[Hashable, Effect]
    covariance: pd.DataFrame | None = None

    def __getitem__(self, name: Hashable) -> Effect:
        return self.effects[name]

    def __len__(self) -> int:
        return len(self.effects)

    @property
    def value(self) -> pd.Series:
        """The estimates, by name."""
        return self.to_frame()["value"]

    @property
    def std_error(self) -> pd.Series:
        """Their standard errors."""
        return self.to_frame()["std_error"]

    @property
    def ci(self) -> tuple[pd.Series, pd.Series]:
        """The low ends of their intervals, and the high ends."""
        frame = self.to_frame()
        return frame["low"], frame["high"]

    def to_frame(self) -> pd.DataFrame:
        """A row for each name. `from_copies` is the share of the variance that the copies' differences make."""
        rows = [(e.value, e.std_error, *e.ci, e.shares.get(BETWEEN, 0.0)) for e in self.effects.values()]
        columns = ["value", "std_error", "low", "high", "from_copies"]
        return pd.DataFrame(rows, index=list(self.effects), columns=columns)

    def _displays(self) -> list[Display]:
        level = next((effect.level for effect in self.effects.values()), 0.95)
        rows = [
            (
                str(name),
                rounded(e.value, error := e.std_error or None),
                from_to(e.ci, error),
                rounded(e.std_error, error),
                f"{e.shares.get(BETWEEN, 0.0):.0%}",
            )
            for name, e in self.effects.items()
        ]
        header = ("", "estimate", f"{100 * level:g}% interval", "standard error", "variance from the copies")
        return [Display(rows, header)]


def of_fits(fits: Any) -> tuple[list[Any], list[Any]]:
    """Each fitted model's estimates, and their covariance or their variances."""
    results = [_of_fit(fit) for fit in by_copy("estimates", fits)]
    return [estimates for estimates, _ in results], [variances for _, variances in results]


def _of_fit(fit: Any) -> tuple[Any, Any]:
    if hasattr(fit, "cov_params"):  # statsmodels
        return fit.params, fit.cov_params()
    if hasattr(fit, "standard_errors_"):  # lifelines, whose covariance matrix is never the robust one
        return fit.params_, fit.standard_errors_**2
    if hasattr(fit, "params") and hasattr(fit, "std_errors"):  # linearmodels
        return fit.params, fit.cov
    if hasattr(fit, "coef") and hasattr(fit, "se"):  # DoubleML
        return fit.coef, fit.se**2
    raise InputError(
        f"give the variances too, or a list of fitted models; {brief(fit)} is none from statsmodels, lifelines, "
        "linearmodels or DoubleML"
    )


def by_copy(what: str, results: Any) -> list[Any]:
    """One entry a copy. A DataFrame has a row for each."""
    if isinstance(results, Mapping):
        raise InputError(f"{what} must be a list with an entry for each copy, not a {type(results).__name__}")
    if isinstance(results, pd.Series | pd.DataFrame) and _stacks_terms(results.index):
        raise InputError(
            f"the index of {what} holds several results of each copy, which would count as copies; "
            "give a list with an entry for each copy"
        )
    if isinstance(results, pd.DataFrame):
        return [row for _, row in results.iterrows()]
    try:
        entries = list(np.asarray(results) if hasattr(results, "__array__") else results)
    except TypeError:
        raise InputError(f"{what} must be a list of numbers, one a copy, not {brief(results)}") from None
    return [pd.Series(entry) if isinstance(entry, Mapping) else entry for entry in entries]


def _stacks_terms(index: pd.Index) -> bool:
    """As after `pd.concat` of each copy's coefficients: a level has several labels, and they come again."""
    return any(1 < index.get_level_values(level).nunique() < len(index) for level in range(index.nlevels))


def by_equation(estimates: Any, variances: Any) -> tuple[Any, Any]:
    """One copy's. A table with a column for each equation, as statsmodels has, is named by (equation, term)."""
    if not isinstance(estimates, pd.DataFrame):
        return estimates, variances
    flat = _flat(estimates)
    if not isinstance(variances, pd.DataFrame):
        return flat, np.ravel(variances, "F") if np.shape(variances) == estimates.shape else variances
    if variances.index.nlevels == 1:
        return flat, _flat(variances)
    # A multinomial fit numbers the equations in `params`, and names them otherwise in `cov_params()`.
    renamed = set(variances.index) != set(flat.index) and variances.index.equals(variances.columns)
    if renamed and list(variances.index.get_level_values(-1)) == list(flat.index.get_level_values(-1)):
        variances = pd.DataFrame(variances.to_numpy(), flat.index, flat.index)
    return flat, variances


def _flat(table: pd.DataFrame) -> pd.Series:
    names = pd.MultiIndex.from_product([list(table.columns), list(table.index)])
    return pd.Series(table.to_numpy().ravel("F"), names)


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
