"""A first, rough look at each arm's weighted mean residual, so that the scores have little left to add.

A mean is a ratio to the sum of the arm's weights. That sum's error costs in proportion to what is added.
"""

import math
from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.people import People, on_grid, shortened
from causal_aim.targeted.measure.points import Points

_CLIP = 1.5  # in residual standard deviations, for a row of typical weight
_PRIOR_SD = 0.8  # of an arm's mean residual, likewise


def centred_on_arms(people: People, points: Points, share: float) -> Points:
    scorer, units = points.scorer, points.units[:, None]
    arms, limit = len(scorer.shares), _CLIP * scorer.peak * math.sqrt(points.count)

    def sums(rows: Rows, weights: Floats) -> Floats:
        """A row adds a vector of length 1 at most."""
        score = points.score(rows)
        values = score.weights * (score.residuals / units)[:, None]
        return on_grid(weights * shortened(values.reshape(len(units) * arms, len(rows)) / limit)).sum(axis=1)

    seen = people.measure(f"centring of {scorer.estimand}", sums, sensitivity=2, share=share)
    prior = _PRIOR_SD * points.all("importance") * points.parts
    shifts, _ = (seen * (limit / scorer.size)).given_prior(0, np.repeat(prior, arms))
    return replace(points, shifts=shifts.reshape(len(units), arms) * units)
