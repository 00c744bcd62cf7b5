"""What a run will compute: its cells, checked before any work starts."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from causal_aim.errors import InputError, require_choice, require_count, require_number
from causal_aim.harness.catalogue import Variant, choices

COORDINATES = ("dataset", "dataset_settings", "method", "method_settings", "eps")
GRID_KEYS = ("datasets", "methods", "eps", "n_rep")
MOST_REPLICATIONS = 10**7

CellKey = tuple[str, str, str, str, float]


@dataclass(frozen=True)
class Cell:
    dataset: Variant
    method: Variant
    eps: float

    @property
    def key(self) -> CellKey:
        """The values of `COORDINATES`, which name the cell in a log."""
        return self.dataset.name, self.dataset.settings, self.method.name, self.method.settings, self.eps


@dataclass(frozen=True, kw_only=True)
class Plan:
    """All that decides a run's results. `cells` gives each cell's number of replications."""

    cells: Mapping[Cell, int]
    seed: int
    delta: float | None

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Plan":
        """Read a plain copy of `conf/config.yaml`. A cell that is in several grids runs once."""
        replaced = {key: config[key] for key in GRID_KEYS if config.get(key) is not None}
        every, cells = _every(config.get("every", {})), dict[Cell, int]()
        for grid in _listed("grids", config["grids"]):
            if not isinstance(grid, Mapping):
                raise InputError(f"a grid must be a mapping of {', '.join(GRID_KEYS)}, not {grid!r}")
            for cell, n_rep in _grid_cells({**grid, **replaced}, every).items():
                cells[cell] = max(n_rep, cells.get(cell, 0))
        for group, settings in every.items():
            known = {key for cell in cells for key in json.loads(getattr(cell, group).config)} - {"_target_"}
            for key in settings:
                if not known:
                    raise InputError(f"this run's {group}s have no settings, so {group}.{key} has no meaning")
                require_choice(f"setting of this run's {group}s:", key, sorted(known))
        if len({cell.key for cell in cells}) < len(cells):
            raise InputError("two different data sets or methods have the same name; rename one")
        delta = config["delta"]
        return cls(
            cells=cells,
            seed=require_count("seed", config["seed"], least=0),
            delta=None if delta is None else require_number("delta", delta, above=1e-100, below=1),
        )

    def check(self) -> dict[str, str]:
        """Build every method and find every data file. Returns each data set's source."""
        for cell in self.cells:
            cell.method.build()
        datasets = dict.fromkeys(cell.dataset for cell in self.cells)
        return {str(dataset): dataset.build().source() for dataset in datasets}

    def resolved(self) -> dict[str, Any]:
        """The plan in JSON values, with every setting written out."""
        return {
            "seed": self.seed,
            "delta": self.delta,
            "datasets": {str(cell.dataset): json.loads(cell.dataset.config) for cell in self.cells},
            "methods": {str(cell.method): json.loads(cell.method.config) for cell in self.cells},
            "n_rep": {f"{c.dataset} | {c.method} | eps={c.eps!r}": count for c, count in self.cells.items()},
        }


def _every(given: object) -> dict[str, Mapping[str, Any]]:
    groups = ("dataset", "method")
    if not isinstance(given, Mapping) or not all(
        g in groups and isinstance(s, Mapping) for g, s in given.items()
    ):
        raise InputError(
            f"every must give settings for a dataset or a method, as in method.draws=5, not {given!r}"
        )
    return {group: given.get(group, {}) for group in groups}


def _grid_cells(grid: Mapping[str, Any], every: Mapping[str, Mapping[str, Any]]) -> dict[Cell, int]:
    for key in grid:
        require_choice("key in a grid:", key, GRID_KEYS)
    for key in GRID_KEYS:
        if key not in grid:
            raise InputError(f"a grid has no {key!r}; set it there, or once for the whole run")
    n_rep = require_count("n_rep", grid["n_rep"], most=MOST_REPLICATIONS)
    budgets = [require_number("eps", eps, above=1e-6, below=1e7) for eps in _listed("eps", grid["eps"])]
    datasets, methods = (_variants(group, grid[f"{group}s"], every[group]) for group in ("dataset", "method"))
    cells = product(datasets, budgets, methods)
    return {Cell(dataset, method, eps): n_rep for dataset, eps, method in cells}


def _variants(group: str, entries: object, every: Mapping[str, Any]) -> list[Variant]:
    if entries == []:
        raise InputError(f"{group}s is empty; choose from: {', '.join(choices(group))}")
    return [variant for entry in _listed(group, entries) for variant in Variant.expand(group, entry, every)]


def _listed(what: str, value: object) -> list[Any]:
    if value == []:
        raise InputError(f"{what} is empty; give at least one")
    return value if isinstance(value, list) else [value]
