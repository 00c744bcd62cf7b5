"""Effects from a `targeted` release. They depend on its record alone, and on none of the method's constants."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Copy
from causal_aim.errors import InputError
from causal_aim.inference.effect import ADJUSTED, Effect, Question
from causal_aim.inference.means import ArmMeans
from causal_aim.inference.profiles import UNMEASURED, ArmSummary, Profile
from causal_aim.inference.sensitivity import context
from causal_aim.methods.targeted.analyse import covariates
from causal_aim.methods.targeted.analyse.adjusted import Adjusted
from causal_aim.methods.targeted.analyse.arms import chances, summary
from causal_aim.methods.targeted.analyse.means import arm_means
from causal_aim.methods.targeted.analyse.unadjusted import Unadjusted
from causal_aim.methods.targeted.estimate import Estimate
from causal_aim.methods.targeted.stored import from_design
from causal_aim.methods.targeted.subgroups import MODEL_ROWS, modelled_subgroup
from causal_aim.methods.targeted.synthesise import Synthesiser
from causal_aim.methods.targeted.synthesise.draws import Draws
from causal_aim.methods.targeted.synthesise.targets import draw_targets
from causal_aim.methods.targeted.version1 import Version1Analysis
from causal_aim.releases.release import Release
from causal_aim.schema.where import Where

_TAIL_DRAWS = 32
_TOO_WIDE = "The error is so large that the interval would be all that the outcome's bounds allow."
_GUESS = (
    "Overlap is weak: the release did not measure both arms in most of this population, so any figure would be the "
    "outcome model's guess."
)


class TargetedAnalysis:
    def __init__(self, release: Release) -> None:
        self._schema, self._n = release.schema, release.n
        self.record = from_design(release.design, release.schema)
        self.synthesiser = Synthesiser(self.record, release.schema)
        (self._outcome,) = self.record.outcomes
        self._measured = (Adjusted if self._outcome.adjustment else Unadjusted)(
            self._outcome, self._schema, self._n
        )

    def estimate(self, question: Question, rng: np.random.Generator) -> Effect:
        name = next((name for name, where in self._schema.subgroups.items() if where == question.where), None)
        estimate = self._measured.estimate(question.estimand, name)
        if question.where and not (name and estimate.known):
            name, estimate = None, self._from_model(question.estimand, question.where, rng)
        arms, (low, high) = self._outcome.arms[0], self._schema.outcome.bounds
        diagnostics = {
            ADJUSTED: float(bool(self._outcome.adjustment) and not self._outcome.imbalance),
            "treated_share": arms.treated_share,
            "unadjusted_difference": float(arms.means[1] - arms.means[0]),
        }
        guess = False
        if isinstance(self._measured, Adjusted):
            guess = self._measured.is_guess(question.estimand, name)
            if name or not question.where:
                diagnostics |= self._measured.diagnostics(question.estimand, name)
        effect = replace(estimate.effect(question.level, high - low), diagnostics=diagnostics)
        if effect.known and not guess and effect.ci != (low - high, high - low):
            return effect if question.where else replace(effect, context=self._context(question.estimand))
        notes = self._why_unknown(question.estimand, guess) if effect.known else effect.notes
        # A number within the interval, as callers expect, and no claim of a zero effect.
        value = float(np.clip(diagnostics["unadjusted_difference"], (low - high) / 2, (high - low) / 2))
        unknown = Estimate.unknown(high - low).effect(question.level, high - low)
        return replace(
            unknown, value=value, ci=(low - high, high - low), notes=notes, diagnostics=diagnostics
        )

    def means(self, question: Question, outcome: int) -> ArmMeans:
        if question.where or question.estimand == "ato":
            raise InputError(
                "this release measured the arms' difference, and gives their means and ratios only for the ate, att "
                "and atc of the whole table"
            )
        arms, adjustment, rng = self._outcome.arms[0], self._outcome.adjustment, np.random.default_rng(0)
        effect, att = (self._measured.estimate(name, None) for name in (question.estimand, "att"))
        carried = not adjustment or not {"ate", "att"} <= {
            s.estimand for s in adjustment.scores if not s.subgroup
        }
        values, errors = arm_means(question.estimand, effect, att, carried, arms, self._n, self._tail(rng))
        whole = self.estimate(question, rng)
        return ArmMeans(
            outcome=self._schema.outcome,
            values=values,
            errors=errors,
            known=np.full(2, whole.known),
            rows=self._n,
            sd=arms.spread,
            notes=whole.notes,
            diagnostics=whole.diagnostics,
        )

    def _tail(self, rng: np.random.Generator) -> tuple[float, float]:
        """What the window took from the outcome's mean, and the error in that, which is as much again."""
        (low, high), arms, draws = self._outcome.window, self._outcome.arms[0], self.synthesiser.draws
        if draws and not self._schema.outcome.binary:
            laws = [draws.outcomes(rng)[0] for _ in range(_TAIL_DRAWS)]
            lost = np.array([law.marginal @ (law.values - law.values.clip(low, high)) for law in laws])
            return float(lost.mean()), float(np.sqrt(np.mean(lost**2)))
        # In an exponential tail, a row past the window lies one standard deviation beyond it on average.
        below, above = arms.spread * arms.beyond.sum(axis=0) / arms.present
        return above - below, float(np.hypot(below, above))

    def copies(self, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
        estimate = self._measured.estimate
        subgroups = {name: (where, estimate("ate", name)) for name, where in self._schema.subgroups.items()}
        att = estimate("att", None) if self.record.design else None
        ate = estimate("ate", None)
        targets = draw_targets(ate, subgroups, att, count, min(1, self._n / rows), rng)
        if att and att.known and 2 * att.variance < ate.variance:  # as with a rare arm
            targets = [[among_treated, *others] for *others, among_treated in targets]
        return self.synthesiser.copies(targets, rng)

    def balance(self) -> tuple[Profile, Profile]:
        return covariates.balance(self._draws(), self._outcome.arms[0], self._n)

    def heterogeneity(self) -> Profile:
        return covariates.heterogeneity(self._draws())

    def chances(self) -> Floats:
        if not self._outcome.adjustment:
            raise InputError(UNMEASURED)
        return chances(self._outcome.adjustment.strata[0])

    def arms(self) -> ArmSummary:
        return summary(self._outcome, self._n)

    def _draws(self) -> Draws:
        if not self.synthesiser.draws:
            raise InputError(UNMEASURED)
        return self.synthesiser.draws

    def _context(self, estimand: str) -> dict[str, float]:
        arms = self._outcome.arms[0]
        return context(
            self._n, self._schema.outcome.binary, estimand, arms.means, arms.treated_share, arms.spread
        )

    def _why_unknown(self, estimand: str, guess: bool) -> tuple[str, ...]:
        if not (guess and self._outcome.adjustment):
            return (_TOO_WIDE,)
        measured = self._outcome.adjustment.scores[0].estimand
        other = "ato" if measured == estimand else measured
        return (_GUESS + f" Try the {other} instead." * (other != estimand),)

    def _from_model(self, estimand: str, where: Where, rng: np.random.Generator) -> Estimate:
        x = self.synthesiser.covariates(MODEL_ROWS, rng)
        return modelled_subgroup(
            self._measured.estimate(estimand, None),
            Question(estimand=estimand, where=where),
            x,
            self.synthesiser.predict(x)[0],
            self.synthesiser.effects(x),
            variation=len(where.columns) * self._measured.effect_variation**2,
            has_marginals=self.record.marginals is not None,
            named=where in self._schema.subgroups.values(),
        )


def read(release: Release) -> TargetedAnalysis | Version1Analysis:
    return TargetedAnalysis(release) if "version" in release.design else Version1Analysis(release)
