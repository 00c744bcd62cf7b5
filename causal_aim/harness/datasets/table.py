"""A user's own file and schema, as real rows or as a world fitted to them."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.errors import InputError
from causal_aim.harness.datasets.joint_studies import RealJointStudy
from causal_aim.harness.datasets.studies import RealStudy, require_world_or_real, truth_source
from causal_aim.harness.inputs import checksum
from causal_aim.harness.trial import Draw
from causal_aim.schema.columns import Categorical
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.tables.reading.reader import read_table
from causal_aim.tables.reading.source import ReadOptions
from causal_aim.tables.table import rows_of

_LEAST_IN_ARM = 10  # each fold of the non-private analysis needs every arm


@dataclass(frozen=True, kw_only=True)
class OwnTable:
    """`rows` and n are as for the real studies. The last four settings are those of `causal-aim release`."""

    path: str | None
    schema: str | None
    rows: str = "world"
    n: int | None = None
    subgroup: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if not (self.path and self.schema):
            raise InputError(
                "give dataset.path=DATA and dataset.schema=schema.yaml; `causal-aim schema DATA` drafts a schema"
            )
        require_world_or_real(self.rows, self.n)

    def source(self) -> str:
        truth = truth_source(self.rows) if isinstance(self._study(), RealStudy) else ""
        return " and ".join(f"{path.name} (SHA-256 {checksum(path)})" for path in self._paths) + truth

    def draw(self, replication: int, rng: np.random.Generator) -> Draw:
        return self._study().draw(self.rows, self.n, rng)

    @property
    def _paths(self) -> list[Path]:
        return [Path(str(path)).expanduser().absolute() for path in (self.path, self.schema)]

    def _study(self) -> RealStudy | RealJointStudy:
        files = sorted(file for path in self._paths for file in (path, *path.rglob("*")) if file.is_file())
        return _read(self, tuple((file, file.stat().st_mtime_ns, file.stat().st_size) for file in files))


@lru_cache(maxsize=4)
def _read(own: OwnTable, stamps: object) -> RealStudy | RealJointStudy:
    """A worker may outlive a run, so it reads again once the files' `stamps` change."""
    path, schema = own._paths[0], Schema.load(own._paths[1])
    if schema.strata and own.rows == "real":
        raise InputError(
            "the harness's non-private analysis does not adjust for strata, so the real rows would have no truth; "
            "use dataset.rows=world, or list the column as a covariate"
        )
    options = ReadOptions(
        encoding=own.encoding, delimiter=own.delimiter, decimal=own.decimal, sheet=own.sheet
    )
    rows = rows_of(read_table(path, schema, options)[0])
    for outcome, y in zip(schema.outcomes, rows.outcomes, strict=True):
        counts = np.bincount(rows.arm[~np.isnan(y)], minlength=len(schema.treatment.arms))
        if counts.min() < _LEAST_IN_ARM:
            raise InputError(
                f"the arm {schema.treatment.arms[counts.argmin()]!r} has {counts.min()} rows with {outcome.column!r}; "
                f"the harness needs {_LEAST_IN_ARM} in each"
            )
    subgroup = _subgroup(own.subgroup, schema, rows.x)
    # The paper's methods, and the yardsticks beside them, need the truths of a `RealStudy`.
    return (RealStudy if schema.simple else RealJointStudy)(schema, rows, subgroup)


def _subgroup(text: str | None, schema: Schema, x: Floats) -> Where:
    """The one given, or else the schema's first, or else about half of the rows by the first covariate that varies."""
    if text is None and not schema.subgroups:
        return _half(schema, x)
    where = next(iter(schema.subgroups.values())) if text is None else Where.parse(text, schema.covariates)
    if not where.mask(x).any():
        raise InputError(f"no row meets {where.text!r}; choose another dataset.subgroup")
    return where


def _half(schema: Schema, x: Floats) -> Where:
    for covariate, column in zip(schema.covariates, x, strict=True):
        values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        if len(values) < 2:
            continue
        if isinstance(covariate, Categorical):
            test = f"== {_quoted(covariate.categories[int(values[counts.argmax()])])}"
        else:
            test = f"> {float(values[:-1][np.abs(counts.cumsum()[:-1] - counts.sum() / 2).argmin()])!r}"
        return Where.parse(f"{_quoted(covariate.name)} {test}", schema.covariates)
    raise InputError("no covariate varies; the harness needs one that does, to fit its non-private models")


def _quoted(label: object) -> str:
    return '"' + str(label).replace('"', '""') + '"'
