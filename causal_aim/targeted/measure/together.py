"""How the outcomes go together, among the rows that have them all."""

import math
from collections.abc import Sequence

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.gram import measure_products
from causal_aim.targeted.measure.people import People, shortened
from causal_aim.targeted.questions.regressions import Mean
from causal_aim.targeted.record import Estimates, Together

_CLIP = 1.5  # times a typical row's length
_CONSTANT = 0.5  # beside the outcomes, so that their products give their means too
_MISFIT = 0.02  # what a copula of another shape may change in a correlation


def measure_together(people: People, responses: Sequence[Mean], share: float) -> Together:
    radius = _CLIP * math.sqrt(len(responses))
    longest = math.hypot(radius, _CONSTANT)

    def vectors(rows: Rows) -> Floats:
        values = np.array([(r.value(rows) - r.centre) / r.sd for r in responses])
        whole = ~np.isnan(values).any(axis=0)
        return (
            whole
            * np.vstack([np.full(len(rows), _CONSTANT), shortened(np.nan_to_num(values), radius)])
            / longest
        )

    seen = measure_products(people, "outcomes together", vectors, len(responses) + 1, share) * longest**2
    mass, means = float(np.clip(seen.values[0, 0] / _CONSTANT**2, 0.2, 1)), seen.values[0, 1:] / _CONSTANT
    covariance = seen.values[1:, 1:] - np.outer(means, means) / mass
    sds = np.sqrt(np.maximum(covariance.diagonal(), 2 * seen.sd))
    values = (covariance / np.outer(sds, sds)).clip(-1, 1)
    # By the delta method. A variance has √2 times a covariance's noise.
    noise = seen.sd**2 * (np.outer(sds, sds) ** -2 + values**2 * np.add.outer(sds**-4, sds**-4) / 2)
    errors = np.sqrt(noise + (1 - values**2) ** 2 / (mass * people.size) + (_MISFIT * values) ** 2)
    others = 1 - np.eye(len(sds))
    return Together(
        correlations=Estimates(values=values * others + 1 - others, errors=errors * others), radius=radius
    )
