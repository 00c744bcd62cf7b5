"""A table's rows without their order, which is all that the privacy promise is about."""

from collections import Counter

import numpy as np

from causal_aim.data.rows import Rows
from causal_aim.tables.table import rows_of


def fetched(table):
    """All the rows, also from a cluster's workers."""
    if not hasattr(table, "parts"):
        return rows_of(table)
    return Rows.joined(
        [layout.unpack(raw, table.numbering) for part in table.parts for layout, raw in part.compute()]
    )


def multiset(table):
    """Rows are tuples of covariates, treatment and outcome. A missing covariate is -1."""
    blocks = []
    table.total(lambda rows: blocks.append(np.vstack([rows.x, rows.t, rows.y])) or np.zeros(1))
    return Counter(map(tuple, np.nan_to_num(np.hstack(blocks), nan=-1).T.tolist()))


def persons(table):
    """Of a panel. Each is the bytes of a person's rows, which the reader puts in an order of their own."""
    rows = fetched(table)
    values = np.nan_to_num(np.vstack([rows.x, rows.arm, rows.outcomes, rows.weight, rows.cluster]), nan=-9).T
    return Counter(part.tobytes() for part in np.split(values, np.flatnonzero(rows.first)[1:]))
