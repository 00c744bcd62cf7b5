"""A table's rows without their order, which is all that the privacy promise is about."""

from collections import Counter

import numpy as np


def multiset(table):
    """Rows are tuples of covariates, treatment and outcome. A missing covariate is -1."""
    blocks = []
    table.total(lambda rows: blocks.append(np.vstack([rows.x, rows.t, rows.y])) or np.zeros(1))
    return Counter(map(tuple, np.nan_to_num(np.hstack(blocks), nan=-1).T.tolist()))
