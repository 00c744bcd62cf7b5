"""Matches an entry's bytes to the schema's labels, so that no row has a say in how another is decoded.

Text that is not UTF-8 keeps its bytes, as the surrogates of Python's `surrogateescape`.
"""

import re
from collections.abc import Iterator

from causal_aim.schema.columns import Label
from causal_aim.schema.spelling import Labels, Likeness, Match

# Surrogates that stand for no byte, as a DataFrame holds of an emoji that was cut in two.
_HALF_PAIR = re.compile("[\ud800-\udc7f\udd00-\udfff]")
_WINDOWS_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"),
    *("cp874", "cp932", "gbk", "cp949", "cp950"),
)


def closest(labels: Labels, value: Label) -> Match:
    """Where the value is among the labels, in whichever code page makes it one of them."""
    match = labels.closest(value)
    if match.found or not isinstance(value, str):
        return match
    matches = [labels.closest(reading) for reading in readings(value)]
    found = {code for match in matches for code in match.found}
    return Match(found, min((match.likeness for match in matches), default=Likeness.NONE))


def readings(text: str) -> Iterator[str]:
    """What the text's bytes say in each code page."""
    if text.isascii():
        return
    raw = bytes_of(text)
    for page in _WINDOWS_PAGES:
        try:
            yield raw.decode(page)
        except UnicodeDecodeError:
            continue


def bytes_of(text: str) -> bytes:
    return _HALF_PAIR.sub("\ufffd", text).encode("utf-8", "surrogateescape")


def has_stray_bytes(text: str) -> bool:
    return not text.isascii() and any("\udc80" <= character <= "\udcff" for character in text)


def decoded(latin: str, encoding: str | None) -> str:
    """A text that a library read as Latin-1, which keeps every byte and so never fails."""
    if latin.isascii() and latin.isprintable():
        return latin
    return latin.encode("latin-1").decode(encoding or "utf-8", "surrogateescape")


def printable(text: str) -> str:
    """For a message, with U+FFFD in the place of each stray byte."""
    return bytes_of(text).decode("utf-8", "replace")
