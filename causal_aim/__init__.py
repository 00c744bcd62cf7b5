"""Differentially private synthetic data from which causal effects can be estimated."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from causal_aim.api import check, load, release
    from causal_aim.errors import InputError
    from causal_aim.examples import example
    from causal_aim.inference.effect import Effect
    from causal_aim.inference.pooling import pool
    from causal_aim.privacy.account import Account
    from causal_aim.privacy.budget import Budget
    from causal_aim.releases.release import Release
    from causal_aim.schema.schema import Schema
    from causal_aim.tables.reading.tally import Tally

__all__ = [
    "Account",
    "Budget",
    "Effect",
    "InputError",
    "Release",
    "Schema",
    "Tally",
    "check",
    "example",
    "load",
    "pool",
    "release",
]

# Names load on first use, so that `causal-aim --help` does not wait for NumPy, SciPy and pandas.
_HOMES = {
    "Account": "privacy.account",
    "Budget": "privacy.budget",
    "Effect": "inference.effect",
    "InputError": "errors",
    "Release": "releases.release",
    "Schema": "schema.schema",
    "Tally": "tables.reading.tally",
    "check": "api",
    "example": "examples",
    "load": "api",
    "pool": "inference.pooling",
    "release": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
