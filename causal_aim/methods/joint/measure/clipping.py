"""What clipping people's scores to a radius takes from their means. It is post-processing."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from causal_aim.arrays import Floats
from causal_aim.methods.joint.measure.score_rule import ScoreRule
from causal_aim.schema.schema import Schema

COHERENCE = 0.7  # the length of the error in the excess's direction, which is itself 1 at most
_PASSES = 4  # over the public rows
_UNEQUAL = 0.5  # the spread of the log of people's weights, where they have several rows or a survey's
_LEAST_BEYOND = 0.002  # of the simulated rows, so that chance does not decide their direction
_TAIL = 0.01  # of them, whose spread is the tail's
_LIGHT, _HEAVY = math.sqrt(math.log(2)), 2.5  # spreads; the first has an exponential distribution's moments


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulated:
    """People's scores, as the models and marginals would have them. They give the tail's shape, and not its size."""

    scores: Floats
    norms: Floats

    @classmethod
    def of(cls, rule: ScoreRule, schema: Schema) -> "Simulated":
        # These draws are made from public values alone, so their seed hides nothing.
        rng = np.random.default_rng(0)
        scores = np.concatenate([rule.simulated(rng) for _ in range(_PASSES)], axis=2)
        scores *= rng.lognormal(0, _UNEQUAL * bool(schema.weights or schema.person), scores.shape[2])
        return cls(scores=scores, norms=np.sqrt(np.sum(scores**2, axis=(0, 1))))

    @property
    def spread(self) -> float:
        """Of the norms' logs, judged by how far the furthest exceed their threshold, as if they were normal.

        Noisy marginals and guessed weights lengthen the tail, so the answer is half way there from a light one.
        """
        logs, z = np.log(self.norms + 1e-300), -ndtri(_TAIL)
        excess = np.maximum(logs - np.quantile(logs, 1 - _TAIL), 0).mean()
        normal = math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * _TAIL
        return math.sqrt(_LIGHT * np.clip(excess / normal, _LIGHT, _HEAVY))

    def direction(self, beyond: float) -> Floats:
        """What each score loses for a unit of excess, if that share is clipped. A long tail or a rare yes has one.

        Measuring it needs a few hundred people, and so many do not point as the furthest few do.
        """
        norms = self.norms
        excess = np.maximum(norms - np.quantile(norms, 1 - np.clip(beyond, _LEAST_BEYOND, 1)), 0)
        return self.scores @ (excess / np.maximum(norms * excess.sum(), 1e-300))


@dataclass(frozen=True, kw_only=True, eq=False)
class Clipping:
    """The mean and the mean `square` of people's total `excess` beyond the radius, and its simulated `direction`."""

    radius: float
    excess: float
    square: float
    direction: Floats

    @property
    def lost(self) -> Floats:
        """From each score."""
        return self.excess * self.direction

    def errors(self, rule: ScoreRule, j: int) -> Floats:
        """The covariance of that for one outcome's arms, once its level is undone.

        The size may be wrong by as much as itself: scores of a yes or no end at a cliff, which the counts cannot see
        and a lognormal tail runs past. A wrong direction may lie in any score, most likely in those that vary most.
        """
        along, arms = rule.unmixing(j) @ self.direction[j], len(self.direction[j])
        astray = (
            COHERENCE**2 * rule.variances[j] / rule.variances.sum() / (1 - (1 - rule.levels[j] ** 2) / arms)
        )
        return self.square * (np.outer(along, along) + np.diag(astray))
