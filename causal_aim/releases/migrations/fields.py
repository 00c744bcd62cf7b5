"""An older design's JSON, with its keys as attributes and its numbers as NumPy's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.releases.plain import LARGEST, require

# Squares and products of these must stay finite, and no honest one comes near.
_UNITLESS = dict.fromkeys(("correlations", "correlation_error", "features", "products", "links"), 1e6)


class Fields(dict[str, Any]):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]


def parsed(value: Any, name: str = "numbers") -> Any:
    """A list of numbers becomes an array. Mere `values` go by the name of what holds them."""
    if isinstance(value, Mapping):
        return Fields({key: parsed(item, name if key == "values" else key) for key, item in value.items()})
    items = value if isinstance(value, list) else [value]
    if not all(type(item) in (int, float) for item in items):
        return [parsed(item, name) for item in value] if isinstance(value, list) else value
    most = _UNITLESS.get(name, LARGEST)
    require(all(abs(item) < most for item in items), name[:40].replace("_", " "))
    return np.array(value, dtype=np.float64)[()]


def shaped(value: Any, part: str, *shape: int) -> Floats:
    array = np.array(value, dtype=np.float64)
    require(array.shape == shape and np.isfinite(array).all(), part)
    return array
