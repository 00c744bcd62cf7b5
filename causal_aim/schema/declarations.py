"""Checks each entry of a schema's plain form, and builds the column that it declares."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from causal_aim.errors import InputError, brief, require_choice, require_count, require_number
from causal_aim.schema import limits
from causal_aim.schema.columns import (
    Categorical,
    Cluster,
    Covariate,
    Label,
    Numeric,
    Outcome,
    Period,
    Person,
    Strata,
    Treatment,
    Weights,
)
from causal_aim.schema.spelling import Labels, fold, truth_of

ESTIMANDS = ("ate", "att", "atc", "ato")

ROW = "row"  # as the person

_PUBLIC = "from public knowledge, not from the data"
_BELONGS = {
    "event": "outcome: {column: days, bounds: [0, 1825], event: {column: died}}",
    "instrument": "treatment: {column: offer, received: {column: took}}, where offer is the instrument",
    "dose": "treatment: {column: dose, bounds: [0, 30]}",
}


class UnfilledError(InputError):
    """An entry is as a template leaves it."""


def mapping(place: str, entry: object, example: str) -> Mapping[Any, Any]:
    if not isinstance(entry, Mapping):
        raise InputError(f"{place} must be a mapping such as {example}, not {brief(entry)}")
    return entry


def check_keys(
    place: str, entry: Mapping[Any, Any], required: Sequence[str], optional: Sequence[str]
) -> None:
    for key in entry:
        if place == "the schema" and key in _BELONGS:
            raise InputError(f"the schema has no key {key!r}; write {_BELONGS[key]}")
        require_choice(f"key in {place}:", key, (*required, *optional))
    for key in required:
        if entry.get(key) is None:
            raise InputError(f"{place} has no {key!r}; add it to the schema")


def name(place: str, value: object) -> str:
    return str(label(place, value))


def label(place: str, value: object) -> Label:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str) and fold(value) and len(value) <= limits.TEXT_CHARACTERS:
        if not any(c == "\x1b" or "\ud800" <= c <= "\udfff" for c in value):
            return value
    elif isinstance(value, int | float) and abs(value) < 2**63:
        return value
    raise InputError(
        f"{place} must be a number or a printable text of 1 to {limits.TEXT_CHARACTERS} characters, not "
        f"{brief(value)}; fill it in, in quotes if it has symbols (blank cells need no entry)"
    )


def missing(place: str, value: object) -> tuple[Label, ...]:
    """The values that mean "missing". A blank always does, so listing it changes nothing."""
    place = f"missing: in {place}"
    listed = (
        [value] if isinstance(value, str | int | float) else _items(place, [] if value is None else value)
    )
    stated = (item for item in listed if not (item is None or (isinstance(item, str) and not item.strip())))
    return tuple(label(f"each value of {place}", item) for item in stated)


def treatment(entry: Any) -> Treatment:
    entry = mapping("treatment", entry, "{column: treat, treated: 1, control: 0}")
    if "bounds" in entry:
        return _dose(entry)
    if "edges" in entry:
        raise InputError("the treatment has edges: but no bounds:; a dose needs both")
    check_keys("treatment", entry, ("column",), ("treated", "control", "randomised", "missing", "received"))
    given = {"treated": 1, "control": 0} | dict(entry)
    if given["treated"] is None or given["control"] is None:
        raise UnfilledError("the treatment's treated and control values are not filled in")
    several = not isinstance(given["treated"], str | bytes) and hasattr(given["treated"], "__len__")
    listed = _items("the treatment's treated values", given["treated"]) if several else [given["treated"]]
    if not 1 <= len(listed) < limits.ARMS:
        raise InputError(
            f"the treatment has {len(listed) + 1} arms with its control; it may have 2 to {limits.ARMS}"
        )
    treated, *others = (label("the treatment's treated value", value) for value in listed)
    control = label("the treatment's control value", given["control"])
    if ("treated" in entry) != ("control" in entry) and (treated, control, others) != (1, 0, []):
        raise InputError("treatment states only one of treated: and control:; state both")
    for one, other in combinations([treated, control, *others], 2):
        if Labels([one]).find(other) or truth_of(one) is truth_of(other) is not None:
            which = "two of treatment's values" if others else "treatment's treated and control values"
            raise InputError(f"{which} are both {one!r}; they must differ")
    return Treatment(
        column=name("the treatment's column", entry["column"]),
        treated=treated,
        control=control,
        also_treated=tuple(others),
        randomised=_flag("treatment", entry, "randomised"),
        missing=missing("treatment", entry.get("missing")),
        received=_companion(
            "the treatment's received", "received", entry.get("received"), ("bounds", "integer")
        ),
    )


def _dose(entry: Mapping[str, Any]) -> Treatment:
    if others := [key for key in ("treated", "control", "received") if key in entry]:
        raise InputError(
            f"the treatment has bounds:, which make it a dose, and {others[0]}:; keep one of the two"
        )
    check_keys("the dose", entry, ("column",), ("bounds", "edges", "integer", "randomised", "missing"))
    integer = _flag("the dose", entry, "integer")
    bounds = _bounds("the dose", entry, integer)
    edges = _edges("the dose", entry.get("edges"), bounds) or ()
    if len(edges) >= limits.ARMS or bounds[0] in edges:
        raise InputError(
            f"the edges of the dose must be at most {limits.ARMS - 1} numbers above its lower bound, since each "
            f"begins a band, not {brief(list(edges))}"
        )
    shown = [f"{edge:.15g}" for edge in edges]
    bands = (
        [f"under {shown[0]}", *(f"{a} to under {b}" for a, b in pairwise(shown)), f"{shown[-1]} or more"]
        if edges
        else ["lower", "higher"]
    )
    column, absent = name("the dose's column", entry["column"]), missing("the dose", entry.get("missing"))
    return Treatment(
        column=column,
        control=bands[0],
        treated=bands[1],
        also_treated=tuple(bands[2:]),
        randomised=_flag("the dose", entry, "randomised"),
        missing=absent,
        dose=Outcome(column=column, bounds=bounds, integer=integer, missing=absent),
        edges=edges,
    )


def _companion(place: str, role: str, entry: Any, more: Sequence[str] = ()) -> Outcome | None:
    """A yes/no column, unless it may have bounds and does. Its name alone will do."""
    if entry is None:
        return None
    entry = mapping(place, {"column": entry} if isinstance(entry, str) else entry, "{column: died}")
    check_keys(place, entry, ("column",), ("categories", "missing", *more))
    declared = outcome(
        entry if {"bounds", "categories"} & set(entry) else {**entry, "categories": [0, 1]}, role
    )
    if declared.ordered:
        raise InputError(
            f"{place} must be yes/no, with two categories, [no, yes], not {brief(entry['categories'])}"
        )
    return declared


def _event(place: str, entry: Any) -> Outcome | None:
    """[1, 0] could be a slip, or a column that marks censoring. A wrong guess would swap the dead and the living."""
    event = _companion(place, "event", entry)
    listed = entry.get("categories") if isinstance(entry, Mapping) else None
    if event and listed is not None and event.categories != _categories(place, listed):
        raise InputError(
            f"{place} must list its categories as [censored, event], and {brief(listed)} begins with a "
            "yes; turn the list round, or if the column marks censoring, make one that marks the event"
        )
    return event


def outcome(entry: Any, role: str = "outcome") -> Outcome:
    entry = mapping("outcome", entry, "{column: income, bounds: [0, 65000]}")
    optional = ("categories", "missing", "missing_at_random", "before")
    check_keys("outcome", entry, ("column",), ("bounds", "integer", "event", *optional))
    column = name("the outcome's column", entry["column"])
    place = f"{role} {column!r}"
    if isinstance(before := entry.get("before"), Mapping) and set(before) == {"column"}:
        before = before["column"]
    shared: dict[str, Any] = {
        "column": column,
        "missing": missing(place, entry.get("missing")),
        "missing_at_random": _flag(place, entry, "missing_at_random"),
        "before": None if before is None else name(f"before: in {place}", before),
    }
    if not _is_categorical(place, entry):
        integer = _flag(place, entry, "integer")
        bounds, event = _bounds(place, entry, integer), _event(f"the event of {place}", entry.get("event"))
        if event and bounds[0] < 0:
            raise InputError(f"{place} is a time, so its bounds cannot be negative, as {list(bounds)} are")
        return Outcome(bounds=bounds, integer=integer, event=event, **shared)
    if "event" in entry:
        raise InputError(f"{place} has an event:, so it is a time; give it bounds in place of categories")
    check_keys(place, entry, (), ("column", *optional))
    pair = _categories(place, entry["categories"])
    if not 2 <= len(pair) <= limits.ORDERED_LEVELS:
        raise InputError(
            f"{place} must have two categories, [no, yes], or up to {limits.ORDERED_LEVELS} in their order, not "
            f"{len(pair)}; or give it bounds"
        )
    if len(pair) > 2:
        return Outcome(bounds=(0.0, len(pair) - 1.0), categories=pair, **shared)
    # Taking [yes, no] at its word would silently reverse the sign of every effect.
    no, yes = pair[::-1] if (truth_of(pair[0]), truth_of(pair[1])) == (True, False) else pair
    return Outcome(categories=(no, yes), **shared)


def outcome_entries(spec: Mapping[str, Any]) -> list[Any]:
    if spec.get("outcomes") is None:
        if spec.get("outcome") is None:
            raise InputError("the schema has no 'outcome'; add it to the schema")
        return [spec["outcome"]]
    if spec.get("outcome") is not None:
        raise InputError("the schema has both outcome and outcomes; list them all under outcomes")
    entries = spec["outcomes"]
    if not isinstance(entries, list | tuple) or not 1 <= len(entries) <= limits.OUTCOMES:
        raise InputError(
            f"outcomes must be a list of 1 to {limits.OUTCOMES} entries, such as [{{column: pay, bounds: [0, 90]}}]"
        )
    return list(entries)


def weights(entry: Any) -> Weights:
    entry = mapping("weights", entry, "{column: weight, bounds: [1, 500]}")
    check_keys("weights", entry, ("column", "bounds"), ("missing",))
    bounds = _bounds("the weights", entry, integer=False)
    if bounds[0] < 0:
        raise InputError(f"the bounds of the weights must not be negative, as {list(bounds)} are")
    return Weights(
        column=name("the weights' column", entry["column"]),
        bounds=bounds,
        missing=missing("weights", entry.get("missing")),
    )


def person(entry: Any) -> Person | None:
    """None for the statement that every row is another person."""
    if isinstance(entry, str) and fold(entry) == ROW:
        return None
    entry = mapping("person", entry, "{column: id, max_rows: 5}, or the word row")
    check_keys("person", entry, ("column", "max_rows"), ())
    return Person(
        column=name("the person's column", entry["column"]),
        max_rows=require_count("max_rows", entry["max_rows"], most=limits.PERSON_ROWS),
    )


def strata(entry: Any) -> Strata:
    return Strata(**_unlisted("strata", "strata", entry, "{column: site}"))


def cluster(entry: Any) -> Cluster:
    return Cluster(**_unlisted("cluster", "clusters", entry, "{column: village}"))


def _unlisted(key: str, plural: str, entry: Any, example: str) -> dict[str, Any]:
    entry = mapping(key, entry, example)
    if "categories" in entry:
        raise InputError(
            f"{plural} take no categories, since none of their values is published; delete the list"
        )
    check_keys(key, entry, ("column",), ("missing",))
    return {
        "column": name(f"the {key}'s column", entry["column"]),
        "missing": missing(key, entry.get("missing")),
    }


def period(entry: Any) -> Period:
    entry = mapping("period", entry, "{column: year, before: 2010, after: 2012}")
    check_keys("period", entry, ("column",), ("before", "after", "missing"))
    if entry.get("before") is None or entry.get("after") is None:
        raise UnfilledError("the period's before and after values are not filled in")
    if any(isinstance(entry[key], list | tuple) for key in ("before", "after")):
        raise InputError(
            "the period's before and after are one value each; make a column that says which a row is of"
        )
    before, after = (label(f"the period's {key} value", entry[key]) for key in ("before", "after"))
    if Labels([before]).find(after) or truth_of(before) is truth_of(after) is not None:
        raise InputError(f"the period's before and after values are both {before!r}; they must differ")
    return Period(
        column=name("the period's column", entry["column"]),
        before=before,
        after=after,
        missing=missing("period", entry.get("missing")),
    )


def estimands(entry: object) -> tuple[str, ...]:
    listed = [entry] if isinstance(entry, str) else _items("estimands", [] if entry is None else entry)
    names = (item.lower() if isinstance(item, str) else item for item in listed)
    return tuple(dict.fromkeys(require_choice("estimand", name, ESTIMANDS) for name in names))


def covariate(key: object, entry: Any) -> Covariate:
    column = name("a covariate's name", key)
    place = f"covariate {column!r}"
    entry = mapping(place, {} if entry is None else entry, "{bounds: [16, 60]} or {categories: [a, b]}")
    check_keys(place, entry, (), ("bounds", "categories", "edges", "integer", "other", "complete", "missing"))
    shared: dict[str, Any] = {
        "name": column,
        "complete": _flag(place, entry, "complete"),
        "missing": missing(place, entry.get("missing")),
    }
    if _is_categorical(place, entry):
        check_keys(f"categorical {place}", entry, (), ("categories", "other", "complete", "missing"))
        categories = _categories(place, entry["categories"])
        return Categorical(categories=categories, other=_flag(place, entry, "other"), **shared)
    check_keys(f"numeric {place}", entry, (), ("bounds", "edges", "integer", "complete", "missing"))
    integer = _flag(place, entry, "integer")
    bounds = _bounds(place, entry, integer)
    return Numeric(bounds=bounds, edges=_edges(place, entry.get("edges"), bounds), integer=integer, **shared)


def _is_categorical(place: str, entry: Mapping[str, Any]) -> bool:
    if "bounds" in entry and "categories" in entry:
        raise InputError(f"{place} has both bounds and categories; keep one of the two")
    if "bounds" not in entry and "categories" not in entry:
        raise InputError(f"{place} has no bounds; add bounds: [low, high] or categories: [...] {_PUBLIC}")
    return "categories" in entry


def _items(place: str, value: Any) -> list[Any]:
    ordered = hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping | set | frozenset)
    if not ordered or getattr(value, "ndim", 1) != 1:
        raise InputError(f"{place} must be a list in square brackets, not {brief(value)}")
    if len(value) > limits.CATEGORIES:
        raise InputError(f"{place} are {len(value):,} values; the limit is {limits.CATEGORIES:,}: merge some")
    items = list(value)
    if any(isinstance(item, list | tuple | Mapping) for item in items):
        raise InputError(f"{place} must be plain values, not {brief(value)}; put labels in quotes")
    return items


def _flag(place: str, entry: Mapping[str, Any], key: str) -> bool:
    value = entry.get(key, False)
    if not isinstance(value, str | bool | np.bool_) or (truth := truth_of(str(value))) is None:
        raise InputError(f"{key}: in {place} must be true or false, not {brief(value)}")
    return truth


def _bounds(place: str, entry: Mapping[str, Any], integer: bool) -> tuple[float, float]:
    pair = [] if entry["bounds"] is None else _items(f"the bounds of {place}", entry["bounds"])
    if not pair or any(bound is None for bound in pair):
        raise UnfilledError(f"the bounds of {place} are not filled in")
    if len(pair) != 2:
        raise InputError(
            f"the bounds of {place} must be two numbers, [low, high], without thousands separators or "
            f"decimal commas, not {brief(pair)}"
        )
    low, high = (
        require_number(
            f"each of the bounds of {place}", bound, above=-limits.MAGNITUDE, below=limits.MAGNITUDE
        )
        for bound in pair
    )
    if high - low < 1 / limits.MAGNITUDE:
        raise InputError(f"the bounds of {place} must be [low, high] with low below high, not {pair}")
    if integer and math.ceil(low) >= math.floor(high):
        raise InputError(
            f"the bounds of {place} hold fewer than two whole numbers; widen them or drop integer:"
        )
    return low, high


def _edges(place: str, value: object, bounds: tuple[float, float]) -> tuple[float, ...] | None:
    if value is None:
        return None
    place = f"the edges of {place}"
    edges = tuple(require_number(f"each of {place}", edge) for edge in _items(place, value))
    if any(left >= right for left, right in pairwise(edges)):
        raise InputError(f"{place} must rise from each to the next, not {brief(value)}")
    if edges and (edges[0] < bounds[0] or edges[-1] > bounds[1]):
        raise InputError(f"{place} must lie within its bounds {list(bounds)}, not {brief(value)}")
    return edges


def _categories(place: str, value: object) -> tuple[Label, ...]:
    items = [] if value is None else _items(f"the categories of {place}", value)
    if not items:
        raise UnfilledError(f"the categories of {place} are not filled in")
    labels = tuple(label(f"each of the categories of {place}", item) for item in items)
    listed, seen = Labels(labels), set()
    for item in labels:
        if item in seen or len(listed.find(item)) > 1:
            raise InputError(
                f"the categories of {place} have the duplicate {item!r}; list it once, or put labels that "
                "only look like one number in quotes"
            )
        seen.add(item)
    return labels
