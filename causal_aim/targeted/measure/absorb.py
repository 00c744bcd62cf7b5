"""Whether to compare the arms within the strata, or within a covariate that has too many labels to fit."""

import numpy as np

from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.search import Search
from causal_aim.targeted.measure.within import likely_error

_LEAST_CONFOUNDING = 0.6  # for cells to be used, as a part of the error that comparing within them adds
_HOPELESS_ERROR = 0.5  # if comparing within cells would add more, none are looked for


def choose_cells(
    people: People, whole: People, models: Models, strata: Cells | None, share: float
) -> Cells | None:
    """Those that confound the most, if that may be more than it costs to compare within them.

    The `models` are not yet fitted.
    """
    features = models.features
    unheld = [
        j
        for j in range(len(features.grid.columns))
        if not (features.holds(j) or features.grid.columns[j].distribution or models.propensity.known)
    ]
    if not (unheld or strata) or likely_error(whole) > _HOPELESS_ERROR:
        return None
    search = Search(people, models, None, strata, np.zeros(len(features.grid.columns)), only=unheld)
    which = search.pick("choice of cells", share) if len(search.candidates) > 1 else 0
    assert which is not None
    seen = search.agreement("confounding between cells", which, share)
    agreement, magnitude = seen.values.clip(0)
    confounding = search.confounding(max(magnitude, agreement), agreement) / 1.5
    if agreement < seen.sd or confounding < _LEAST_CONFOUNDING * likely_error(whole):
        return None
    if not (columns := search.candidates[which].columns):
        return strata
    (j,), count = columns, len(features.grid.shares[columns[0]])
    return Cells(
        lambda rows: np.nan_to_num(rows.x[j], nan=count - 1).astype(np.int64),
        count,
        features.grid.columns[j].declared.name,
    )
