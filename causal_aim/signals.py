"""What Ctrl-C, `kill` and a closed terminal do while a file is written. Only the main thread can say."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_STOPS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal waits until the work is done. If the work fails, its error stops the program in the signal's place."""
    waiting: list[int] = []
    with _handling(waiting.append, instead_of=lambda handler: handler is not None):  # None cannot be put back
        yield
    for number in waiting:
        signal.raise_signal(number)


@contextmanager
def unwinding() -> Iterator[None]:
    """A signal that would end the process on the spot ends it after the work's `finally` clauses."""
    fatal: list[int] = []

    def unwind(number: int) -> None:
        fatal.append(number)
        if len(fatal) == 1:  # another would cut those clauses short
            raise SystemExit(128 + number)

    try:
        with _handling(unwind, instead_of=lambda handler: handler is signal.SIG_DFL):
            yield
    finally:
        for number in fatal:
            signal.raise_signal(number)


@contextmanager
def _handling(handle: Callable[[int], None], instead_of: Callable[[Any], bool]) -> Iterator[None]:
    numbers = _STOPS if threading.current_thread() is threading.main_thread() else []
    before = {number: handler for number in numbers if instead_of(handler := signal.getsignal(number))}
    try:
        for number in before:
            signal.signal(number, lambda number, frame: handle(number))
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
