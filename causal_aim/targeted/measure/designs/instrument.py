"""An instrument: what was received is the last response, and the LATE is a ratio of the offer's two effects.

The ratio errs as the outcome less the LATE times what was received does. So that is what is fitted and measured.
"""

from dataclasses import replace

import numpy as np

from causal_aim.targeted.measure.study import Scales, Study

_IMPORTANCE = 0.5  # of the first stage, beside an outcome's: in the scores
_EMPHASIS = 0.7  # and in the fit


def posed(study: Study, scales: Scales) -> Study:
    if not scales.schema.treatment.received:
        return study
    last = len(study.importance) - 1
    for j in range(last):
        study = study.with_response(j, replace(study.question.outcomes[j], follows=1 + last))
    study = study.with_response(last, replace(study.question.outcomes[last], emphasis=_EMPHASIS))
    return replace(study.among_everyone(), importance=np.r_[study.importance[:-1], _IMPORTANCE], ratios=True)
