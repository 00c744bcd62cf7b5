"""What clipping people's scores to a radius takes from their means. It is post-processing."""

from dataclasses import dataclass

import numpy as np

from causal_aim.data.rows import Floats
from causal_aim.methods.joint.measure.score_rule import ScoreRule

COHERENCE = 0.7  # the length of the error in the excess's direction, which is itself 1 at most
_PASSES = 4  # over the public rows
_UNEQUAL = 0.5  # the spread of the log of people's weights, where they have several rows or a survey's
_LEAST_BEYOND = 0.002  # of the simulated rows, so that chance does not decide their direction


@dataclass(frozen=True, kw_only=True)
class Clipping:
    """The share of people `beyond` the radius, and the mean and the mean square of their total `excess`.

    People are `unequal` if they have weights or several rows.
    """

    radius: float
    beyond: float
    excess: float
    square: float
    unequal: bool

    def lost(self, rule: ScoreRule) -> Floats:
        """From each score. The size is measured, and the direction is simulated: a long tail or a rare yes has one.

        Measuring the direction needs a few hundred people, and so many do not point as the furthest few do.
        """
        # These draws are made from public values alone, so their seed hides nothing.
        rng = np.random.default_rng(0)
        scores = np.concatenate([rule.simulated(rng) for _ in range(_PASSES)], axis=2)
        scores *= rng.lognormal(0, _UNEQUAL * self.unequal, scores.shape[2])
        norms = np.sqrt(np.sum(scores**2, axis=(0, 1)))
        excess = np.maximum(norms - np.quantile(norms, 1 - np.clip(self.beyond, _LEAST_BEYOND, 1)), 0)
        return self.excess * scores @ (excess / np.maximum(norms * excess.sum(), 1e-300))

    def doubt(self, rule: ScoreRule) -> Floats:
        """The variance of that. The error may lie in any score, and most likely in those that vary most."""
        return self.square * COHERENCE**2 * rule.variances / rule.variances.sum()
