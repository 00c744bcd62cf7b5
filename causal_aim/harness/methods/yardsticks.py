"""What a private method should beat: no data, and no adjustment."""

from dataclasses import dataclass

from causal_aim.harness.trial import Result, Trial
from causal_aim.inference.difference import difference_of_means
from causal_aim.inference.pooling import normal_effect
from causal_aim.mechanisms import dp_difference


@dataclass(frozen=True)
class Zero:
    """Always answers 0, without looking. Its interval is that single point."""

    def __call__(self, trial: Trial) -> Result:
        return Result(effects={"ate": normal_effect(0.0, 0.0)})


@dataclass(frozen=True)
class DpDifference:
    def __call__(self, trial: Trial) -> Result:
        release = dp_difference.release(trial.draw.table, trial.budget())
        return Result(effects={"ate": difference_of_means(release)})
