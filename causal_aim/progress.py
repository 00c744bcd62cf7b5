"""A line on standard error that says how far long work has come. Short work shows nothing."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

from causal_aim.escaping import Verbatim, escaped

QUIET_SECONDS = 1.0
LOG_SECONDS = 10.0  # between lines, where one cannot be written over
_REDRAW_SECONDS = 0.2


@contextmanager
def showing(status: Callable[[], str]) -> Iterator[None]:
    """`status` is asked from another thread, so the work itself need not report."""
    done = Event()
    watcher = Thread(target=_redraw if _can_redraw() else _log, args=(status, done), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def _can_redraw() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _redraw(status: Callable[[], str], done: Event) -> None:
    start, width = time.monotonic(), 0
    while not done.wait(_REDRAW_SECONDS if width else QUIET_SECONDS):
        line = _line(status, start).ljust(width)
        _write(f"\r{line}")
        width = len(line)
    if width:
        _write(f"\r{' ' * width}\r")


def _write(text: str) -> None:
    sys.stderr.write(Verbatim(text))
    sys.stderr.flush()


def _log(status: Callable[[], str], done: Event) -> None:
    start = time.monotonic()
    while not done.wait(LOG_SECONDS):
        print(_line(status, start), file=sys.stderr, flush=True)


def _line(status: Callable[[], str], start: float) -> str:
    return f"{escaped(status())} ({time.monotonic() - start:.0f} s)"
