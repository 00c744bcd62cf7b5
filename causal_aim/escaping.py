"""Keeps names and labels as text wherever they are shown. They come from files that anyone may have written."""

import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TextIO

# Controls, line separators, bidirectional overrides and isolates, and the surrogates that UTF-8 cannot hold.
# Joiners and direction marks are not among them: Persian, Hebrew and emoji are spelt with those.
ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def escaped(text: str) -> str:
    """On one line, with each character that would act on a display written as Python writes it."""
    return ACTIVE.sub(lambda found: ascii(found[0])[1:-1], text)


def escaped_lines(text: str) -> str:
    """For a text whose line breaks are the program's own."""
    return "\n".join(map(escaped, text.split("\n")))


@contextmanager
def escaping_output() -> Iterator[None]:
    """Escapes all that is written to standard output and standard error meanwhile."""
    with ExitStack() as stack:
        for stream in {sys.stdout, sys.stderr} - {None}:  # Windows has neither in a windowed program
            stack.enter_context(_escaping(stream))
        yield


@contextmanager
def _escaping(stream: TextIO) -> Iterator[None]:
    # The stream is not wrapped, since it must keep its type, its buffering and whoever already holds it.
    write = stream.write
    vars(stream)["write"] = lambda text: write(escaped_lines(text))
    try:
        yield
    finally:
        vars(stream)["write"] = write
