"""Work on blocks of rows, shared among the cores. NumPy, Arrow and the kernels all let other threads run."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import chain, islice
from typing import TypeVar

from causal_aim.errors import require_count

Item = TypeVar("Item")
Result = TypeVar("Result")

VARIABLE = "CAUSAL_AIM_THREADS"
_MOST = 8  # by default, since each thread holds a few blocks, and all share one interpreter
_alone = ContextVar("alone", default=False)


def thread_count() -> int:
    if _alone.get():
        return 1
    if asked := os.environ.get(VARIABLE, "").strip():
        return require_count(VARIABLE, int(asked) if asked.isdecimal() else asked, most=256)
    return min(_cores(), _MOST)


@cache
def _cores() -> int:
    from joblib import cpu_count  # it knows a container's quota

    return int(cpu_count())


@contextmanager
def one_thread() -> Iterator[None]:
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def in_order(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, with a few items in hand at once. An error, of `work` or of `items`, comes in its own turn."""
    items = iter(items)
    first, fault = _taken(items, 2)
    threads = thread_count() if len(first) == 2 else 1
    if threads == 1:
        yield from map(work, first if fault else chain(first, items))
    else:
        pool = ThreadPoolExecutor(threads)
        try:
            pending: deque[Future[Result]] = deque()
            while first or pending:
                pending.extend(pool.submit(copy_context().run, work, item) for item in first)
                first = []
                if not fault:
                    first, fault = _taken(items, 1)
                if len(pending) > threads or not first:
                    yield pending.popleft().result()
        finally:
            # The garbage collector closes an abandoned generator in any thread, where a wait could last for ever.
            pool.shutdown(wait=False, cancel_futures=True)
    if fault:
        raise fault


def _taken(items: Iterator[Item], count: int) -> tuple[list[Item], Exception | None]:
    taken: list[Item] = []
    try:
        taken.extend(islice(items, count))
    except Exception as fault:  # noqa: BLE001 (the caller raises it, after the items before it)
        return taken, fault
    return taken, None
