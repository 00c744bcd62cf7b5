"""The one error that users can mend, and the checks that raise it."""

import math
import reprlib
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from causal_aim.escaping import escaped, escaped_lines


class InputError(ValueError):
    """Bad input. The message says what is wrong, where, and how to mend it."""

    def __str__(self) -> str:
        return escaped_lines(super().__str__())


class _Brief(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxlevel, self.maxstring, self.maxother = 2, 100, 100

    def repr_int(self, x: int, level: int) -> str:
        # Python refuses to write out a number of thousands of digits.
        return repr(x) if abs(x) < 10**self.maxlong else f"a number of over {self.maxlong} digits"

    def repr_instance(self, x: Any, level: int) -> str:
        """`reprlib` knows the built-in containers by name, and would write out any other in full."""
        if isinstance(x, Mapping):
            return self.repr_dict(dict(x), level)
        if isinstance(x, list | tuple):
            return self.repr_list(list(x), level)
        return super().repr_instance(x, level)


def brief(value: object) -> str:
    """A short `repr` for a message. Ten lists that each hold the last nine times would write out as billions."""
    return _Brief().repr(value)


def in_words(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def require_choice(what: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    text = value[:1000] if isinstance(value, str) else brief(value)
    near = get_close_matches(text.lower(), list(choices), n=1)
    hint = f" (did you mean {near[0]!r}?)" if near else ""
    raise InputError(f"unknown {what} {brief(value)}{hint}; choose from: {escaped(', '.join(choices))}")


def require_number(what: str, value: object, *, above: float = -math.inf, below: float = math.inf) -> float:
    """A finite number strictly between the two limits."""
    if isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e300:  # type: ignore[operator]
        number = float(value)
        if above < number < below:
            return number
    limits = [f" above {above:g}"] * (above > -math.inf) + [f" below {below:g}"] * (below < math.inf)
    raise InputError(f"{what} must be a finite number{' and'.join(limits)}, not {brief(value)}")


def require_flag(what: str, value: object) -> bool:
    if isinstance(value, bool):
        return value
    raise InputError(f"{what} must be true or false, not {brief(value)}")


def require_count(what: str, value: object, *, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        count = int(value)
        if count >= least and (most is None or count <= most):
            return count
    span = f"of {least:,} or more" if most is None else f"from {least:,} to {most:,}"
    raise InputError(f"{what} must be a whole number {span}, not {brief(value)}")
