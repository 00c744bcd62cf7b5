"""Joint cells: one indicator for each combination of some covariates' bins."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.binning import Binning
from causal_aim.errors import InputError, brief, require_choice, require_number
from causal_aim.schema.columns import Covariate

MAX_CELLS = 2500


def positions(covariates: Sequence[Covariate], names: Sequence[str] | None) -> tuple[int, ...]:
    """Where the named covariates stand in the schema. With no names, all of them."""
    known = [covariate.name for covariate in covariates]
    names = known if names is None else [names] if isinstance(names, str) else names
    if not isinstance(names, Sequence) or not 0 < len(set(map(str, names))) == len(names):
        raise InputError(f"columns must be a list of distinct covariates, not {brief(names)}")
    return tuple(known.index(require_choice("covariate", name, known)) for name in names)


def indicators(cells: Integers, size: int) -> Floats:
    return (cells == np.arange(size)[:, None]).astype(np.float64)


@dataclass(frozen=True)
class OnBins:
    """A map that reads the covariates at `columns`. `binning` holds those alone."""

    columns: tuple[int, ...]
    binning: Binning

    @classmethod
    def over(cls, binning: Binning, columns: Sequence[str] | None = None) -> Self:
        chosen = positions(binning.covariates, columns)
        covariates, edges = (tuple(each[j] for j in chosen) for each in (binning.covariates, binning.edges))
        return cls(chosen, Binning(covariates, edges))  # type: ignore[arg-type]

    @classmethod
    def from_design(cls, design: Mapping[str, Any], covariates: Sequence[Covariate]) -> Self:
        chosen = positions(covariates, design["columns"])
        edges = [[require_number("an edge", edge) for edge in cuts] for cuts in design["edges"]]
        return cls(chosen, Binning.from_edges([covariates[j] for j in chosen], edges))

    def _described(self, kind: str) -> dict[str, Any]:
        names = [covariate.name for covariate in self.binning.covariates]
        return {"kind": kind, "columns": names, "edges": [list(edges) for edges in self.binning.edges]}


@dataclass(frozen=True)
class JointCells(OnBins):
    """A row lies in exactly one cell, so its norm is 1."""

    norm_bound = 1.0
    nonnegative = True

    def __post_init__(self) -> None:
        if self.size > MAX_CELLS:
            count = f"{self.size:,}" if self.size < 10**12 else f"about 10^{math.log10(self.size):.0f}"
            raise InputError(
                f"these {len(self.columns)} covariates have {count} joint cells, too many to enumerate "
                f"(the limit is {MAX_CELLS:,}); name fewer under `columns`, use fewer bins, or choose the "
                "`tree` features"
            )

    @property
    def size(self) -> int:
        return math.prod(self.binning.sizes)

    def cells(self, x: Floats) -> Integers:
        cells = np.zeros(x.shape[1], dtype=np.int64)
        for codes, size in zip(self.binning.encode(x[list(self.columns)]), self.binning.sizes, strict=True):
            cells = cells * size + codes
        return cells

    def __call__(self, x: Floats) -> Floats:
        return indicators(self.cells(x), self.size)

    def reachable(self, allow_missing: Bools) -> Bools:
        """The cells that need no blank in a covariate that may not have one."""
        blank = self._codes == np.array(self.binning.levels)[:, None]
        return ~blank[~allow_missing[list(self.columns)]].any(axis=0)

    def place(self, x: Floats, cells: Integers, rng: np.random.Generator) -> None:
        """Move each row of `x` to a random point of its given cell."""
        x[list(self.columns)] = self.binning.decode(self._codes[:, cells], rng)

    def design(self) -> dict[str, Any]:
        return self._described("joint_cells")

    @cached_property
    def _codes(self) -> Integers:
        sizes = np.array(self.binning.sizes)[:, None]
        return np.arange(self.size) // (self.size // np.cumprod(sizes, axis=0)) % sizes
