"""The measurements that the effects and their intervals are read from."""

import math

import numpy as np

from causal_aim.data.rows import Floats, Rows
from causal_aim.data.table import UNIT, Table, ticks
from causal_aim.mechanisms.targeted.arms import Spreads, in_group
from causal_aim.mechanisms.targeted.learning import Fit
from causal_aim.mechanisms.targeted.residuals import Residuals
from causal_aim.mechanisms.targeted.windows import score_window
from causal_aim.privacy.budget import Budget
from causal_aim.synthesis.targeted.additive import Model
from causal_aim.synthesis.targeted.design import Scoring, named


def choose_scoring(table: Table, budget: Budget, fit: Fit, spreads: Spreads) -> tuple[Scoring, float]:
    """Where to clip the doubly robust score, and about how many rows that leaves out."""
    model, plan = fit.model, fit.basis.plan
    offset = float(model.tables[2, model.layout.constant])
    arm_shares = np.array([1 - model.treated_share, model.treated_share])
    log_odds_sd = 2 * math.sqrt(1 / fit.unexplained - 1)
    if plan.shares.score_window:
        # However few rows a small arm has, its ordinary residuals must fit.
        ordinary = 2 * fit.signals.residual_sd * np.max(spreads.by_arm / arm_shares)
        least = max(ordinary, 0.8 * spreads.skew / arm_shares.min())

        def score(rows: Rows) -> Floats:
            residuals = Residuals.of(rows, model)
            return residuals.effect - offset + residuals.weight * residuals.outcome

        window = score_window(
            table, budget, plan.shares.score_window, score, least, 3 * least * 1.5**plan.level
        )
        # Tight clipping is safe only if the two tails cancel, and pays only while the noise is as large as the
        # sampling error, which is up to about √n μ = 16.
        wider = (1 + 0.8 * spreads.asymmetry**2) * max(plan.power / math.sqrt(plan.n) / 16, 1) ** 0.25
        ends = wider * window.ends[0], wider * window.ends[1]
        # A long tail's rows lie far past the window, so each counts for more.
        clipped_rows = window.clipped_rows * min(1 + 50 * max(spreads.asymmetry - 0.27, 0) ** 2, 6) / wider
    else:  # a yes/no residual is bounded, so only the weights can be large
        end = float(spreads.farthest / arm_shares.min() * (1 + log_odds_sd / 2 * plan.reach**2))
        ends, clipped_rows = (-end, end), 2 * budget.gaussian_scale(plan.shares.effects)
    # The tilt is about (e − p) times the score.
    tilt_bound = (ends[1] - ends[0]) * min(0.25, (0.05 + 0.4 * log_odds_sd) * arm_shares.prod() * 1.5)
    return Scoring(offset=offset, window=ends, tilt_bound=float(tilt_bound)), clipped_rows


def measure_effects(
    table: Table, budget: Budget, model: Model, scoring: Scoring, share: float, group: str | None = None
) -> None:
    """The clipped score's mean, which gives the ATE, its tilt towards the treated, and their variances."""
    where = table.schema.subgroups[group] if group else None
    low, high = scoring.window
    width, farthest = high - low, max(-low, high)

    def sums(rows: Rows) -> Floats:
        residuals = Residuals.of(rows, model)
        effect = residuals.effect - scoring.offset
        score = np.clip(effect + residuals.weight * residuals.outcome, low, high)
        tilt = (rows.t - model.treated_share) * effect + (residuals.propensity - model.treated_share) * (
            score - effect
        )
        tilt = np.clip(tilt / scoring.tilt_bound, -1, 1)
        scaled = score / farthest
        terms = [score / width, tilt, ~rows.t / 2, rows.t / 2, scaled**2, scaled * tilt / 2, tilt**2]
        return ticks(np.array(terms)) @ in_group(where, rows)

    totals = table.total(sums)
    # The window holds 0, which is what a row outside the group adds.
    budget.gaussian(named("effect", group), totals[:1], sensitivity=1, share=0.84 * share)
    budget.gaussian(named("tilt towards the treated", group), totals[1:2], sensitivity=2, share=0.08 * share)
    # The two counts move by 1/2 each. If the squares move by p and q, then by Cauchy and Schwarz the product moves
    # by at most √((2 − p)(2 − q))/2. The sum of the three moves' squares is convex in p and in q, and is largest at
    # p = q = 1, where it is 2.25. Cutting the three to ticks adds less than 2 ticks.
    sensitivity = math.sqrt(2.75) + 2 / UNIT
    budget.gaussian(named("variances", group), totals[2:], sensitivity=sensitivity, share=0.08 * share)
