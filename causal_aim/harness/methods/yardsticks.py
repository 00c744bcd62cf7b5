"""What a private method should beat: no data, and no adjustment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from causal_aim.harness.trial import ANY_COVARIATES, ANY_STUDY, Result, Trial
from causal_aim.inference.difference import difference_of_means
from causal_aim.inference.pooling import normal_effect
from causal_aim.mechanisms import dp_difference


@dataclass(frozen=True)
class Zero:
    """Always answers 0, without looking. Its interval is that single point."""

    takes: ClassVar[Sequence[str]] = ANY_STUDY

    def __call__(self, trial: Trial) -> Result:
        return Result(effects={"ate": normal_effect(0.0, 0.0)})


@dataclass(frozen=True)
class DpDifference:
    takes: ClassVar[Sequence[str]] = ANY_COVARIATES

    def __call__(self, trial: Trial) -> Result:
        release = dp_difference.release(trial.draw.table, trial.budget())
        return Result(effects={"ate": difference_of_means(release)})
