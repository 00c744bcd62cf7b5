"""The method's constants. Each shares out the budget or sizes a model, and no analysis reads one.

`python scripts/tune.py` shows what halving and doubling each one does, which is how they were chosen.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # Shares of the budget. Those marked * shrink as the table grows, since their steps need a fixed accuracy.
    opening: float = 0.022
    """* Each first step: the outcome's window, the arms, and their imbalance. A small arm's count may take twice it."""
    marginals: float = 0.1
    """* The histograms."""
    correlations: float = 0.07
    """Where their noise is a fifth of a covariate's variance. Otherwise in proportion, up to half as much again."""
    gradients: float = 0.25
    """Of both models, in all rounds, before `Plan.effort` weighs it against the scores."""
    effects: float = 0.015
    """The effect's gradients, and its level. Its slope gets twice this."""
    check: float = 0.004
    """* Each small measurement that keeps a round of fitting on course."""
    search: float = 0.008
    """* Each look at whether any shape stands out."""
    picks: float = 0.14
    """The most that searches and picks may take together."""
    leftover: float = 0.016
    """Each measurement of what the models left: the imbalance, * the shapes, and * the overlap."""
    scores: float = 0.2
    """The least that is kept for the scores, which get all that the other steps leave."""
    other_estimand: float = 0.06
    """Of the scores' share: an estimand that the schema does not list, if it gains by a score of its own."""
    subgroup: float = 0.1
    """Each named subgroup, and three times this at most for all."""
    tails: float = 0.07
    """Of a score's share: counting its tails."""
    weights: float = 0.03
    """Of a score's share: the sum of its weights. A rare arm's gets up to four times this."""
    small_table: float = 0.15
    """Of ε, in a table too small to adjust: the window, and the imbalance."""
    score_priority: float = 7.5
    """The weight of the scores' noise against the models', when the two share the budget."""

    # Sizes.
    least_signal: float = 50.0
    """The nμ/√d at which adjusting begins."""
    sure_signal: float = 2.5
    """Below this multiple of it, arms that look alike get no propensity model."""
    features: float = 0.05
    """The features that a table affords, over n (μ² / crest)^⅔."""
    most_features: int = 200
    """To begin with. Picks may add as many again."""
    fitting_rows: int = 250_000
    feature_limit: float = 3.5
    """Where a standardised feature is clipped."""
    minor_weight: float = 0.6
    """The weight in a gradient of curves and products, beside lines and picked shapes."""
    radius: float = 0.9
    """Of a gradient's rows, over a typical row's norm. Longer rows count for less."""
    lost_slope: float = 0.25
    """The part of a residual's response that clipping may lose while a model is fitted."""
    explained: float = 0.15
    """The part of each variance that lines are expected to explain, where the noise hides it. It sets shrinkage."""
    effect_noise: float = 0.1
    """The effect's model has the features that can be measured to within this many standard deviations."""
    rare_arm: float = 0.05
    """An arm below this share gets its propensity calibrated, and by default the budget for its own effect."""
    significance: float = 2.5
    """How many standard deviations of noise a shape must stand out by, to be picked."""
    shapes: int = 6
    """The most picks in a round, and the number of leftover shapes that the interval allows for."""
    free_noise: float = 0.35
    """Noise below this part of the sampling error is not worth bounding weights or clipping scores for."""


TUNING = Tuning()
