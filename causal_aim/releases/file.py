"""A release as one JSON file, which `docs/release-format.md` specifies. No file is trusted."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from causal_aim.atomic import write_or_rescue
from causal_aim.errors import InputError, brief, require_choice, require_count, require_number
from causal_aim.privacy.ledger import ACCOUNTINGS, MECHANISMS, Charge, Ledger, Measurement
from causal_aim.releases.migrations import migrated
from causal_aim.releases.release import Release
from causal_aim.schema import limits
from causal_aim.schema.schema import Schema

FORMAT = "causal-aim release"
VERSION = 3

_FIELDS = ("format", "version", "method", "kind", "n", "schema", "privacy", "design", "measurements")
_SMALLEST, _LARGEST = 1e-30, 1e30  # so that squares and products of a file's numbers stay finite
_MOST_CONTAINERS = 1_000_000
_MOST_DEPTH = 64  # the deepest honest part is a tree of features, with up to 32 levels


def write_release(release: Release, path: Path, *, force: bool) -> None:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "method": release.method,
        "kind": release.kind,
        "n": release.n,
        "schema": release.schema.to_dict(),
        "privacy": asdict(release.privacy),
        "design": release.design,
        "measurements": [
            {"name": m.name, "mechanism": m.mechanism, "scale": m.scale, "values": m.values}
            for m in release.measurements
        ],
    }
    document["sha256"] = checksum(document)
    lines = ",\n".join(f'"{key}": {_compact(value)}' for key, value in document.items())
    write_or_rescue(path, f"{{\n{lines}\n}}\n".encode("ascii"), force=force)


def as_saved(value: object) -> Any:
    """The value as it comes back from a file: with lists for tuples and arrays."""
    return json.loads(_compact(value))


def checksum(document: Mapping[str, Any]) -> str:
    """It shows damage and casual edits. It is no signature: anyone can compute it."""
    return hashlib.sha256(_compact([document[key] for key in _FIELDS]).encode("ascii")).hexdigest()


def _compact(value: object) -> str:
    def plain(item: Any) -> Any:
        return dict(item) if isinstance(item, Mapping) else item.tolist()

    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=plain)


def read_release(path: Path) -> Release:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.RELEASE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the release {path}: {error.strerror}") from None
    try:
        return migrated(_release(_document(raw)))
    except InputError as error:
        raise InputError(f"cannot use the release {path}: {error}") from None


def _document(raw: bytes) -> dict[str, Any]:
    # Empty lists cost a few bytes of file and sixty of memory each, hence the second limit.
    if len(raw) > limits.RELEASE_BYTES or raw.count(b"[") + raw.count(b"{") > _MOST_CONTAINERS:
        raise InputError(f"it is too large to be a release, whose limit is {limits.RELEASE_BYTES >> 20} MiB")
    foreign = InputError("it is not a causal-aim release; `causal-aim release` makes one from a table")
    try:
        document = json.loads(raw, parse_float=_finite, parse_constant=_finite)
    except (ValueError, RecursionError) as error:
        if raw and FORMAT.encode() not in raw[:200]:
            raise foreign from None
        raise InputError(f"it is truncated or damaged ({error}); get a fresh copy from its holder") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise foreign
    if (version := require_count("its format version", document.get("version"))) > VERSION:
        raise InputError(
            f"it has format version {version}, which is newer than our {VERSION}; upgrade causal-aim"
        )
    if _too_deep(document):
        raise InputError("it is damaged: its values are nested too deeply; get a fresh copy from its holder")
    if _record("the file", document, *_FIELDS, "sha256")["sha256"] != checksum(document):
        raise InputError("it was edited or damaged: its checksum is wrong; get a fresh copy from its holder")
    return document


def _too_deep(document: dict[str, Any]) -> bool:
    """What the parser only just reads would overflow the stack in the checksum, or in saving."""
    level: list[Any] = [document]
    for _ in range(_MOST_DEPTH):
        parts = (part.values() if isinstance(part, dict) else part for part in level)
        level = [item for part in parts for item in part if type(item) in (dict, list)]
    return bool(level)


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:20]} is not a finite number")
    return number


def _release(document: Mapping[str, Any]) -> Release:
    measurements = tuple(map(_measurement, _typed("measurements", document["measurements"], list)))
    return Release(
        schema=Schema.from_dict(document["schema"]),
        n=require_count("n", document["n"], most=limits.ROWS),
        method=_name("the method", document["method"]),
        kind=_name("the kind", document["kind"]),
        design=_typed("the design", document["design"], dict),
        measurements=measurements,
        privacy=_ledger(document["privacy"]),
    )


def _ledger(entry: object) -> Ledger:
    fields = _record("privacy", entry, "epsilon", "delta", "accounting", "charges", "seeded")
    charges = tuple(map(_charge, _typed("the ledger's charges", fields["charges"], list)))
    if not 0 < (spent := math.fsum(charge.share for charge in charges)) < 1 + 1e-9:
        raise InputError(f"its ledger's shares sum to {spent:g}; they must be above 0 and at most 1")
    return Ledger(
        epsilon=require_number("epsilon", fields["epsilon"], above=0, below=_LARGEST),
        delta=require_number("delta", fields["delta"], above=0, below=1),
        accounting=require_choice("accounting", fields["accounting"], ACCOUNTINGS),
        charges=charges,
        seeded=_typed("seeded", fields["seeded"], bool),
    )


def _charge(entry: object) -> Charge:
    fields = _record("a charge", entry, "name", "mechanism", "share", "sensitivity", "scale")
    return Charge(
        name=_name("a charge's name", fields["name"]),
        mechanism=require_choice("mechanism", fields["mechanism"], MECHANISMS),
        **{key: _positive(f"a charge's {key}", fields[key]) for key in ("share", "sensitivity", "scale")},
    )


def _measurement(entry: object) -> Measurement:
    fields = _record("a measurement", entry, "name", "mechanism", "scale", "values")
    name = _name("a measurement's name", fields["name"])
    values = _typed(f"the values of {name!r}", fields["values"], list)
    scale = _positive(f"the noise scale of {name!r}", fields["scale"])
    # A row adds at most 2¹² to a sum, and noise passes 100 times its scale with a chance below 10⁻⁴³.
    most = 2**12 + 100 * scale
    if not all(type(value) in (int, float) and abs(value) <= most for value in values):
        raise InputError(f"the values of {name!r} must all be numbers that a table and its noise could give")
    return Measurement(
        name=name,
        values=np.array(values, dtype=np.float64),
        mechanism=require_choice("noise", fields["mechanism"], ("gaussian", "laplace")),
        scale=scale,
    )


def _record(what: str, entry: object, *keys: str) -> dict[str, Any]:
    fields: dict[str, Any] = _typed(what, entry, dict)
    if odd := sorted(fields.keys() ^ set(keys)):
        raise InputError(
            f"{what} {'lacks the' if odd[0] in keys else 'has the unknown'} field {odd[0][:40]!r}"
        )
    return fields


def _typed(what: str, value: object, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{what} must be of type {kind.__name__}, not {brief(value)}")
    return value


def _name(what: str, value: object) -> str:
    if not 0 < len(_typed(what, value, str)) <= limits.CONDITION_CHARACTERS:
        raise InputError(f"{what} is empty or too long")
    return str(value)


def _positive(what: str, value: object) -> float:
    return require_number(what, value, above=_SMALLEST, below=_LARGEST)
