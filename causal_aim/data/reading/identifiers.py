"""Finds a person's ID that repeats in a table whose schema takes each row for a person."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from causal_aim.data.reading.cells import ALWAYS_MISSING, plain_value
from causal_aim.data.reading.code_pages import bytes_of
from causal_aim.data.reading.header import locate
from causal_aim.data.reading.source import Cells, Coded
from causal_aim.data.sampling import Hashes
from causal_aim.data.schema import Schema
from causal_aim.errors import InputError

_PERSON = "person|people|individual|patient|participant|respondent|subject"
# Alone, these are as likely to name a yes/no column or a count.
_ROLE = (
    "indiv|ind|pers|pat|pt|partic|part|resp|subj|usubj|sub|case|record|user|customer|cust|client|member|beneficiary|"
    "bene|enrollee|employee|emp|worker|student|pupil|child|kid|woman|voter|applicant|donor|panelist|unique|anon"
)
_KEY = "id|identifier|uid|uuid|guid|key|code|no|nr|nbr|num|number"
_ALONE = (
    "id|ids|identifier|idcode|idnum|idno|idnr|idnumber|pid|pidp|uid|uuid|eid|mrn|ssn|seqn|hhidpn|dupersid|nhsnumber|"
    "nhsno|medicalrecordnumber|socialsecuritynumber|person|individual|patient|participant|respondent|subject|subj"
)
_NAME = re.compile(
    rf"{_ALONE}|(?:unique|anon|hashed|study)?(?:(?:{_PERSON}|{_ROLE})s?(?:{_KEY})|id(?:{_PERSON}|{_ROLE}))"
)


def named_like_a_person(name: str) -> bool:
    return bool(_NAME.fullmatch(re.sub(r"[\W_]|(?<=[._])(?:[xy]|\d+)$", "", name.casefold())))


def unlisted_ids(header: Sequence[str], schema: Schema) -> list[int]:
    """The positions of the columns that may not repeat."""
    if schema.person or schema.rows_are_people:
        return []
    listed = set(locate(header, schema.names))
    return [j for j, name in enumerate(header) if j not in listed and named_like_a_person(name)]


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
