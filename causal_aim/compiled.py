"""Inner loops that numba compiles on first use, and then keeps on disk."""

from collections.abc import Callable
from functools import cache, wraps
from pickle import UnpicklingError
from threading import Lock
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
Function = TypeVar("Function", bound=Callable[..., Any])

_FAST = {"reassoc", "contract"}
_unregistered: list[Callable[..., Any]] = []
_registering = Lock()
# No folder can be written, the disk is full, or a cached file is someone else's or was cut short.
_CACHE_FAULTS = (RuntimeError, OSError, EOFError, UnpicklingError)


def kernel(loops: Callable[P, None]) -> Callable[P, None]:
    """Compile a function that fills its array arguments. It checks no bounds: its one caller must.

    Sums may be reordered, which lets them use vector instructions. Infinities keep their meaning.
    """
    return _lazily(loops, _FAST)


def ordered_kernel(loops: Callable[P, None]) -> Callable[P, None]:
    """A `kernel` whose arithmetic stays as written, so that a row's value does not depend on its place."""
    return _lazily(loops, False)


def part_of_kernels(function: Function) -> Function:
    """For a function that kernels in the same file call."""
    _unregistered.append(function)
    return function


def _lazily(loops: Callable[P, None], fastmath: set[str] | bool) -> Callable[P, None]:
    on_disk = True

    @cache
    def compiled(on_disk: bool) -> Callable[P, None]:
        from numba import njit
        from numba.extending import register_jitable

        with _registering:
            while _unregistered:
                register_jitable(fastmath=_FAST, error_model="numpy", no_cpython_wrapper=True)(
                    _unregistered.pop()
                )
        options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy", "no_cfunc_wrapper": True}
        return njit(cache=on_disk, nogil=True, **options)(loops)

    @wraps(loops)
    def call(*args: P.args, **kwargs: P.kwargs) -> None:
        nonlocal on_disk
        try:
            compiled(on_disk)(*args, **kwargs)
        except _CACHE_FAULTS:  # they come before the loops run
            on_disk = False
            compiled(on_disk)(*args, **kwargs)

    return call
