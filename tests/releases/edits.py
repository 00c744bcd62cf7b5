"""Random edits of a release's file that keep it JSON, and all that an analyst can do with the result."""

import copy
import json
import math
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import causal_aim as ca
from causal_aim.cli.copy_formats import FORMATS
from causal_aim.cli.copy_note import note
from causal_aim.data.frames import columns_in
from causal_aim.inference.copies import Sampling
from causal_aim.releases.file import checksum
from causal_aim.report.page import render

STORED = sorted(Path(__file__).parents[1].rglob("*.release"))

_NUMBERS = (0, 1, -1, 2, 3, 0.0, 0.5, -0.5, 1e-300, 1e-29, 1e-9, 4000, 10**9, 1e14, 1e19, -1e19, 1e29, 1e99)
_ODD_NUMBERS = (1e300, 2**63, 10**400, math.nan, math.inf)
_OTHERS = (None, True, False, "", "x", "1", "nan", "\x1b[2J\ud800", "ato", [], {}, [[]], [None], {"x": []})
_FACTORS = (0, -1, 1e-200, 1e-20, 1e-6, 0.01, 100, 1e6, 1e15, 1e60)


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        yield (*path, key)
        yield from places(item, (*path, key))


def fields(document):
    """The places, grouped so that a long list of numbers is edited no more often than a lone one."""
    grouped = defaultdict(list)
    for path in places(document):
        grouped[tuple(key if isinstance(key, str) else None for key in path)].append(path)
    return list(grouped.values())


def times(value, factor):
    if isinstance(value, list):
        return [times(item, factor) for item in value]
    if isinstance(value, dict):
        return {key: times(item, factor) for key, item in value.items()}
    return value * factor if isinstance(value, float) else value


def edit(document, path, rng):
    """Changes the document at that place, and says how."""
    *way, key = path
    parent = document
    for step in way:
        parent = parent[step]
    old = parent[key]
    changes = {
        f"= {(new := rng.choice(_OTHERS + _ODD_NUMBERS))!r:.20}": copy.deepcopy(new),
        f"= {(new := rng.choice(_NUMBERS))}": new,
        f"times {(factor := rng.choice(_FACTORS))}": times(old, factor),
        "in a list": [old],
    }
    if isinstance(old, list):
        changes |= {"shorter": old[:-1], "longer": old + old[-1:], "reversed": old[::-1], "empty": []}
        changes |= {"all alike": old[:1] * len(old), "repeated": old * min(500, 200_000 // len(str(old)))}
    if isinstance(old, dict):
        changes["with a stray key"] = old | {"x": 1}
    if isinstance(old, bool):
        changes["flipped"] = not old
    names = [name for name, new in changes.items() if new != old]
    # Most edits of a type are refused at once. Those of a size get further.
    weights = [6 if name.startswith("times") else 1 for name in names]
    if isinstance(old, int | float):
        weights = [6 if changes[name] in _NUMBERS else w for name, w in zip(names, weights, strict=True)]
    (name,) = rng.choices([*names, "removed"], [*weights, 1])
    if name == "removed":
        del parent[key]
    else:
        parent[key] = changes[name]
    return f"{'.'.join(map(str, path))} {name}"


def forged(document):
    """The file of someone who also mends the checksum, if the document can have one."""
    with suppress(KeyError, ValueError):
        document = document | {"sha256": checksum(document)}
    return json.dumps(document)


def uses(release):
    """Each may refuse with an `InputError`."""
    schema = release.schema
    first = schema.covariates[0]
    where = f"`{first.name}` >= {sum(first.bounds) / 2}" if hasattr(first, "bounds") else None

    def files():
        for parts in Sampling(release, 2, 50, 0).chunks(lambda part, _: columns_in(part, schema, 1)):
            columns = next(parts)
        return [len(form.encode(columns)) for form in FORMATS.values()]

    return {
        "print": lambda: release,
        "sample": lambda: release.sample(2, 200, seed=0),
        "files": files,
        "estimate": lambda: (effect := release.estimate(seed=0), effect.sensitivity()),
        "att": lambda: release.estimate("att", next(iter(schema.subgroups), None), seed=0),
        "where": lambda: release.estimate("ato", where, seed=0),
        "means": lambda: release.estimates("mean", simultaneous=True),
        "ratios": lambda: release.estimates(scale="ratio"),
        "balance": release.balance,
        "heterogeneity": release.heterogeneity,
        "note": lambda: note(release, 2, 50, FORMATS["csv"]).encode(),
        "table one": lambda: release.table_one(),
        "report": lambda: render(release, seed=0).encode(),
    }


def answer(use):
    with suppress(ca.InputError):
        return str(use())
