"""The analysis of a release of kind `workload`: effects by NA+MI, and synthetic tables."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Copy, Rows
from causal_aim.inference.effect import Effect, Question
from causal_aim.inference.imputation import Imputation, impute
from causal_aim.releases.release import Release
from causal_aim.releases.workload import WorkloadDesign
from causal_aim.synthesis.evidence import Evidence
from causal_aim.synthesis.reconstruction import Fit, Reconstruction

_CLEARLY_THERE = 3.0
"""In standard deviations of the noise."""


def read(release: Release) -> "WorkloadAnalysis":
    design = WorkloadDesign.from_dict(release.design, release.schema)
    evidence = Evidence.read(design, release.measurements, release.schema.outcome)
    return WorkloadAnalysis(release, Reconstruction(evidence))


@dataclass(frozen=True, eq=False)
class WorkloadAnalysis:
    release: Release
    reconstruction: Reconstruction
    imputation: Imputation = field(default_factory=Imputation)

    def estimate(self, question: Question, rng: np.random.Generator) -> Effect:
        [effect] = impute(self.reconstruction, self.release.n, [question], self.imputation, rng).effects
        if self._hides_an_arm(question, effect):
            low, high = self.release.schema.outcome.bounds
            span = high - low
            note = (
                "The noise hides whether there are both treated and controls here, so any effect is possible."
            )
            effect = replace(
                effect,
                value=float(np.clip(effect.value, -span, span)),
                std_error=max(effect.std_error, span / math.sqrt(3)),
                ci=(-span, span),
                shares={},
                notes=(note,),
                known=False,
            )
        return replace(effect, notes=(*effect.notes, *self._cautions(question, effect)))

    def copies(self, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
        return (partial(self._rows, fit) for fit in self.reconstruction.fits(count, rng))

    def _rows(self, fit: Fit, rows: int, rng: np.random.Generator) -> Rows:
        copy = self.reconstruction.sample(fit.model, [rows], rng)
        x = self.reconstruction.covariates(copy, range(len(self.release.schema.covariates)), rng)
        order = rng.permutation(rows)
        return Rows(x[:, order], copy.t[order], self._outcomes(copy.y[order], rng))

    def _hides_an_arm(self, question: Question, effect: Effect) -> bool:
        """Calibration gives an empty arm some rows, whose outcomes then seem well known."""
        evidence = self.reconstruction.evidence
        assert evidence.moments is not None
        shares = evidence.arm_shares()
        if shares and (shares.values < _CLEARLY_THERE * shares.noise).any():
            return True
        noise = float(evidence.moments.noise.max())
        if shares is None:  # each of the p features' noise can lend an arm some mass
            noise *= math.sqrt(evidence.features.size) / evidence.features.norm_bound
        return (shares is None or bool(question.where)) and effect.diagnostics[
            "smaller_arm"
        ] < _CLEARLY_THERE * noise

    def _outcomes(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Outcomes in their own units, spread between the grid's points in a way that keeps every mean."""
        evidence, outcome = self.reconstruction.evidence, self.release.schema.outcome
        scale = evidence.design.scale
        if outcome.binary:
            return (points > scale.low).astype(np.float64)
        inner = (points > scale.low) & (points < scale.high)
        step = evidence.grid[1] - evidence.grid[0]
        y = scale.restore(points + inner * step * (rng.random(len(points)) - 0.5))
        return np.clip(np.floor(y + rng.random(len(y))) if outcome.integer else y, *outcome.bounds)

    def _cautions(self, question: Question, effect: Effect) -> Iterator[str]:
        evidence, schema = self.reconstruction.evidence, self.release.schema
        names = [covariate.name for covariate in schema.covariates]
        scale, (low, high) = evidence.design.scale, schema.outcome.bounds
        if effect.ci[1] - effect.ci[0] > high - low:
            yield "The interval is wider than the outcome's range: n and ε are too small for this method."
        if len(evidence.linked) < len(names):
            adjusted = ", ".join(names[j] for j in evidence.linked) or "no covariate"
            yield f"This release adjusts for {adjusted}. Confounding by the others is not in the interval."
        if question.where and (blind := sorted(question.where.columns - set(evidence.linked))):
            unknown = ", ".join(names[j] for j in blind)
            yield (
                f"The release does not say how the effect varies with {unknown}, so "
                "that part of the condition has no bearing on the answer."
            )
        if evidence.counted < 0.995:
            yield f"About {1 - evidence.counted:.0%} of rows lack treatment or outcome, and are left out."
        clip_low, clip_high = scale.restore(np.array([scale.low, scale.high]))
        if max(clip_low - low, high - clip_high) > 1e-6 * (high - low):
            yield f"The effect is on the outcome clipped to [{clip_low:z.4g}, {clip_high:z.4g}]."
        if evidence.design.calibration.snr_threshold:
            yield "Moments below the SNR threshold were ignored, and the interval does not allow for them."
        yield (
            "The interval covers sampling and privacy noise. It does not cover the bias of the synthetic "
            "model, which knows only the released moments; that bias matters most when n and ε are large."
        )
