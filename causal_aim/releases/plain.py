"""Dataclasses of arrays as plain JSON values, and back, by their annotations. No file is trusted."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.errors import InputError, brief

_Value = TypeVar("_Value")

LARGEST = 1e100  # so that squares and products stay finite
_MOST_CELLS = 50_000_000  # of all the symmetric matrices, whose zeros take memory but no room in the file
_NAN, _LOWER = "nan", "lower"


def require(sound: object, part: str) -> None:
    if not sound:
        raise InputError(f"the release's design is damaged, in its {part}")


def to_plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    if isinstance(value, np.ndarray) and value.ndim:
        return {_LOWER: _lower(value)} if value.dtype != bool and symmetric(value) else value.tolist()
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    return _NAN if isinstance(value, float) and math.isnan(value) else value


def from_plain(value: object, kind: type[_Value], *, nan: str = "") -> _Value:
    """Every number is finite and below `LARGEST`, but that a field of the name `nan` may be NaN."""
    read: _Value = _Reader(nan).read(value, kind, "")
    return read


def symmetric(matrix: Floats) -> bool:
    """Up to rounding."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        return False
    return bool(np.abs(matrix - matrix.T).max(initial=0) <= 1e-12 * np.abs(matrix).max(initial=0))


def _lower(matrix: Floats) -> list[list[float]]:
    """Each row up to the diagonal, less the zeros that it starts with."""
    return [np.trim_zeros(row[: i + 1], "f").tolist() for i, row in enumerate(matrix)]


_hints = cache(get_type_hints)


class _Reader:
    def __init__(self, nan: str) -> None:
        self._nan, self._cells = nan, 0

    def read(self, value: Any, kind: Any, path: str) -> Any:
        origin, parts = get_origin(kind), get_args(kind)
        if kind in (Floats, Bools):
            return self._array(value, kind, path)
        if is_dataclass(kind):
            return self._dataclass(_typed(value, dict, path), kind, path)
        if origin is UnionType:
            (other,) = set(parts) - {NoneType}
            return None if value is None else self.read(value, other, path)
        if origin is dict:
            items = _typed(value, dict, path).items()
            return {key: self.read(item, parts[1], f"{path}.{key:.40}") for key, item in items}
        if origin is tuple:
            count = len(_typed(value, list, path))
            parts = parts[:1] * count if parts[-1] is ... else parts
            require(len(parts) == count, path)
            return tuple(self.read(value[i], part, f"{path}[{i}]") for i, part in enumerate(parts))
        if kind is float and value == _NAN and path.rpartition(".")[2] == self._nan:
            return math.nan
        if kind is float:
            require(type(value) in (int, float) and abs(value) < LARGEST, path)
            return float(value)
        return _typed(value, kind, path)

    def _dataclass(self, entry: dict[str, Any], kind: Any, path: str) -> Any:
        hints, part = _hints(kind), f"its {path}" if path else "it"
        lacking = [f.name for f in fields(kind) if f.name not in entry and f.default is MISSING]
        for name in [*lacking, *(key for key in entry if key not in hints)]:
            fault = "lacks the" if name in hints else "has the unknown"
            raise InputError(f"the release's design is damaged: {part} {fault} field {brief(name)}")
        return kind(**{k: self.read(v, hints[k], f"{path}.{k}".lstrip(".")) for k, v in entry.items()})

    def _array(self, value: Any, kind: Any, path: str) -> Any:
        if kind == Floats and isinstance(value, dict) and value.keys() == {_LOWER}:
            return self._symmetric(_typed(value[_LOWER], list, path), path)
        try:
            array = np.array(_typed(value, list, path))
        except ValueError:  # ragged
            array = np.array(None)
        if kind == Bools:
            require(array.dtype == bool, path)
            return array
        require(array.dtype.kind in "if" and (np.abs(array) < LARGEST).all(), path)
        return array.astype(np.float64)

    def _symmetric(self, rows: list[Any], path: str) -> Floats:
        self._cells += len(rows) ** 2
        require(self._cells <= _MOST_CELLS, path)
        matrix = np.zeros((len(rows), len(rows)))
        for i, entry in enumerate(rows):
            row = self._array(_typed(entry, list, path), Floats, path)
            require(row.ndim == 1 and len(row) <= i + 1, path)
            matrix[i, i + 1 - len(row) : i + 1] = matrix[i + 1 - len(row) : i + 1, i] = row
        return matrix


def _typed(value: object, kind: type, path: str) -> Any:
    if type(value) is not kind:
        raise InputError(
            f"the release's design is damaged: its {path} must be of type {kind.__name__}, not {brief(value)}"
        )
    return value
