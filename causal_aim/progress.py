"""A line on standard error, now and then, that says how far long work has come. Short work shows nothing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from threading import Event, Thread

SECONDS = 10.0  # between lines


@contextmanager
def showing(status: Callable[[], str]) -> Iterator[None]:
    """`status` is asked from another thread, so the work itself need not report."""

    def watch() -> None:
        for lines in count(1):
            if done.wait(SECONDS):
                return
            print(f"{status()} ({lines * SECONDS:.0f} s)", file=sys.stderr, flush=True)

    done, watcher = Event(), Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
