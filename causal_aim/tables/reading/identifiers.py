"""Finds a person's ID that repeats in a table whose schema takes each row for a person."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from causal_aim.errors import InputError
from causal_aim.schema.schema import Schema
from causal_aim.tables.reading.cells import ALWAYS_MISSING, plain_value
from causal_aim.tables.reading.code_pages import bytes_of
from causal_aim.tables.reading.header import locate
from causal_aim.tables.reading.source import Cells, Coded
from causal_aim.tables.sampling import Hashes

_PERSON = "person|individual|patient|participant|respondent|subject|subj"
# Alone, these are as likely to name a yes/no column or a count.
_ROLE = (
    "pat|pt|record|user|customer|client|member|beneficiary|enrollee|employee|worker|student|pupil|voter|donor"
)
# Before a number or a code, these more often mean something else, as in ind_code or child_num.
_VAGUE = "people|indiv|ind|pers|partic|part|resp|usubj|sub|cust|bene|emp|child|kid|woman|applicant|player|unique|anon"
_ID = "id|identifier|uid|uuid|guid"
_NUMBER = "key|code|no|nr|nbr|num|number"
_ALONE = (
    f"{_ID}|{_PERSON}|id(?:{_NUMBER})|ids|idp|pid|pidp|eid|mrn|ssn|seqn|hhidpn|dupersid|"
    f"(?:nhs|medicalrecord|socialsecurity)(?:{_NUMBER})"
)
_NAME = re.compile(
    rf"{_ALONE}|id(?:{_PERSON}|{_ROLE}|{_VAGUE})|(?:unique|anon|hashed|study)?"
    rf"(?:(?:{_PERSON}|{_ROLE})s?(?:{_ID}|{_NUMBER})|(?:{_VAGUE})s?(?:{_ID}))"
)


def named_like_a_person(name: str) -> bool:
    return bool(_NAME.fullmatch(re.sub(r"[\W_]|(?<=[._])(?:[xy]|\d+)$", "", name.casefold())))


def unlisted_ids(header: Sequence[str], schema: Schema) -> list[int]:
    """The positions of the columns that may not repeat."""
    if schema.person or schema.rows_are_people:
        return []
    listed = set(locate(header, schema.names))
    return [j for j, name in enumerate(header) if j not in listed and named_like_a_person(name)]


def require_no_person_as_group(schema: Schema) -> None:
    """Other tools allow for a person's rows by making them a cluster or a stratum, which would not protect them."""
    if schema.person or schema.rows_are_people:
        return
    for key, group in (("cluster", schema.cluster), ("strata", schema.strata)):
        if group and named_like_a_person(name := group.column):
            raise InputError(
                f"column {name!r} is named like a person's ID, and is the {key}. The promise would cover one row, and "
                f"not a person with several. Replace {key}: by person: {{column: {name}, max_rows: ...}}, which the "
                "intervals allow for too, or, if every row is another person, add person: row"
            )


def hashed_ids(cells: Cells, schema: Schema) -> Hashes:
    """Of those that are not blank, whatever their letter case."""
    if isinstance(cells, Coded):
        values = ("" if (value := plain_value(cell)) is None else str(value) for cell in cells.values)
        cells = pa.array([*map(bytes_of, values)]).take(cells.positions)
    # A view checks no bytes, and the two functions for ASCII leave the others as they are.
    texts = cells.view(pa.string()) if pa.types.is_binary(cells.type) else cells.cast(pa.string())
    texts = pc.ascii_lower(pc.ascii_trim_whitespace(texts.drop_null()))
    blanks = pa.array([*ALWAYS_MISSING, *(str(value).lower() for value in schema.missing)])
    present = texts.filter(pc.invert(pc.is_in(texts, blanks))).view(pa.binary())
    return pd.util.hash_array(present.to_numpy(zero_copy_only=False), categorize=False)


def require_distinct(name: str, hashes: Sequence[Hashes]) -> None:
    ordered = np.concatenate([np.empty(0, np.uint64), *hashes])
    ordered.sort()
    if (ordered[1:] == ordered[:-1]).any():
        raise InputError(
            f"column {name.strip()!r} is named like a person's ID, and a value of it repeats. The promise would "
            f"cover one row, and not a person with several. Add person: {{column: {name.strip()}, max_rows: ...}} to "
            "the schema, or, if every row is another person, add person: row"
        )
