"""Finds the schema's columns in a table, and the header among the rows at the top of a file."""

from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches

from causal_aim.errors import InputError, require_choice
from causal_aim.schema.spelling import Labels, fold
from causal_aim.tables.reading.code_pages import closest, has_stray_bytes, printable
from causal_aim.tables.reading.source import ReadOptions, Wanted

SEARCHED_ROWS = 100
EMPTY = "the table is empty: it needs a header row and, below it, a row for each person"


def scorer(names: Sequence[str]) -> Callable[[Sequence[str]], int]:
    """Counts how many of the names a row holds."""
    wanted = Labels(names)
    return lambda row: len({code for cell in row for code in closest(wanted, cell).found})


def choose(kind: str, headers: Mapping[str, Sequence[str]], wanted: Wanted, options: ReadOptions) -> str:
    """Of several tables in one file, the one that the holder named, or the one with the most of the columns."""
    if options.sheet is not None:
        return require_choice(kind, options.sheet, headers)
    score = scorer(wanted.names)
    first, *others = sorted(headers, key=lambda name: -score(headers[name]))
    if others and score(headers[others[0]]) == len(wanted.names):
        raise InputError(
            f"the {kind}s {first!r} and {others[0]!r} both have the columns; say which is the table with --sheet"
        )
    return first


def locate(header: Sequence[str], names: Sequence[str]) -> list[int]:
    """The position of each name in the header."""
    wanted = Labels(names)
    positions: list[list[int]] = [[] for _ in names]
    for position, cell in enumerate(header):
        codes = closest(wanted, cell).found
        if len(codes) > 1:
            rivals = " or ".join(repr(names[code]) for code in sorted(codes))
            raise InputError(f"column {printable(cell)!r} could be {rivals}; spell it as the schema does")
        for code in codes:
            positions[code].append(position)
    for name, found in zip(names, positions, strict=True):
        if len(found) > 1:
            raise InputError(
                f"column {name!r} is a duplicate: the header has it as columns {found[0] + 1} and "
                f"{found[1] + 1}; remove or rename one"
            )
    if absent := [name for name, found in zip(names, positions, strict=True) if not found]:
        raise InputError(_absent(absent, header))
    return [found[0] for found in positions]


def _absent(absent: Sequence[str], header: Sequence[str]) -> str:
    present = {fold(printable(cell)): printable(cell).strip()[:40] for cell in header}
    near = get_close_matches(fold(absent[0]), present, n=1)
    hint = f" (is it {present[near[0]]!r}?)" if near else ""
    others = f", and so is {_some(absent[1:])}" if absent[1:] else ""
    remedy = "add it to the table, or correct the name"
    if len(header) == 1:
        remedy += "; if the columns were not told apart, pass --delimiter"
    if any(map(has_stray_bytes, header)):
        remedy += "; the header is not UTF-8, so --encoding may settle it"
    return (
        f"column {absent[0]!r} is missing from the table{hint}{others}; {remedy}. "
        f"The header row has {_some(list(present.values()))}"
    )


def _some(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most} more" if names[most:] else "")
