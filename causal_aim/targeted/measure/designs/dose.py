"""A dose: its bands or its halves are the arms, and it is the last response. `slope` then measures its slope."""

from dataclasses import replace

import numpy as np

from causal_aim.tables.recoded import Recoded
from causal_aim.tables.table import Table
from causal_aim.targeted.measure.study import Scales, Study
from causal_aim.targeted.record import Marginal


def posed(study: Study, scales: Scales) -> Study:
    if not scales.schema.treatment.dose:
        return study
    for j in range(len(scales.schema.outcomes)):
        # Noise in the dose's fit alone would flatten the slope, as an error in a regressor does.
        following = replace(study.question.outcomes[j], follows=len(scales.schema.responses))
        study = study.with_response(j, following).stretched(j)
    return study.among_everyone()


def halved(table: Table, dose: Marginal) -> tuple[Table, float]:
    """A dose's two arms, and the edge of its marginal that parts them most evenly."""
    assert table.schema.treatment.dose
    below = np.cumsum(dose.masses)[:-1]
    cut = (
        float(dose.edges[np.abs(below - 1 / 2).argmin()])
        if len(below)
        else table.schema.treatment.dose.bounds[1]
    )
    return Recoded(table, table.schema, lambda rows: replace(rows, arm=rows.outcomes[-1] >= cut)), cut
