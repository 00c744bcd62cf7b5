"""The difference of the arms' means at its best. It adjusts for nothing."""

from dataclasses import dataclass

from causal_aim.harness.methods.rivals.window import private_window
from causal_aim.harness.trial import Result, Trial
from causal_aim.inference.effect import Effect
from causal_aim.methods.targeted.analyse.unadjusted import Unadjusted
from causal_aim.methods.targeted.measure.arms import measure_arms
from causal_aim.methods.targeted.record import OutcomeRecord
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import Table


@dataclass(frozen=True)
class WindowedDifference:
    """One query with Laplace noise gives each arm's size, mean and variance, and its rows beyond the window."""

    def estimate(self, table: Table, budget: Budget) -> Effect:
        budget.use("pure")
        window = private_window(table, budget)
        arms = measure_arms(table, budget, window, budget.remaining)
        outcome = OutcomeRecord(window=window, arms=(arms,), imbalance=0.0)
        low, high = table.schema.outcome.bounds
        return Unadjusted(outcome, table.schema, table.n).estimate("ate", None).effect(0.95, high - low)

    def __call__(self, trial: Trial) -> Result:
        return Result(effects={"ate": self.estimate(trial.draw.table, trial.budget())})
