"""Effects and synthetic tables from a version 1 release. Its answers are pinned, so nothing here may change."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Copy, Rows
from causal_aim.errors import InputError
from causal_aim.inference.effect import ADJUSTED, Effect, Question
from causal_aim.methods.targeted.estimate import Estimate
from causal_aim.methods.targeted.subgroups import MODEL_ROWS, modelled_subgroup
from causal_aim.methods.targeted.synthesise.covariates import codes_from_root, uniform
from causal_aim.methods.targeted.synthesise.outcomes import Outcomes
from causal_aim.methods.targeted.synthesise.targets import Target, draw_targets
from causal_aim.methods.targeted.version1.adjusted import Adjusted
from causal_aim.methods.targeted.version1.copies import draw_copy
from causal_aim.methods.targeted.version1.design import Design
from causal_aim.methods.targeted.version1.model import Predictions
from causal_aim.methods.targeted.version1.unadjusted import Unadjusted
from causal_aim.releases.release import Release
from causal_aim.schema.where import Where


class Version1Analysis:
    def __init__(self, release: Release) -> None:
        self._release, self._schema = release, release.schema
        self.design = design = Design.from_dict(release.design, release.schema)
        self._scores = (
            Adjusted(release, design, design.adjustment) if design.adjustment else Unadjusted(release, design)
        )

    def estimate(self, question: Question, rng: np.random.Generator) -> Effect:
        if question.estimand == "ato":
            raise InputError("a version 1 release did not measure the ato; ask for the ate, att or atc")
        estimate = self._estimate(question.estimand, question.where, rng)
        low, high = self._schema.outcome.bounds
        arms = self._scores.arms
        diagnostics = {
            ADJUSTED: float(self.design.adjustment is not None),
            "treated_share": arms.treated_share,
            "unadjusted_difference": float(arms.means[1] - arms.means[0]),
        }
        return replace(estimate.effect(question.level, high - low), diagnostics=diagnostics)

    def copies(self, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
        outcomes, estimate = self._outcomes(), self._scores.estimate
        subgroups = {name: (where, estimate("ate", name)) for name, where in self._schema.subgroups.items()}
        att = estimate("att", None) if self.design.adjustment else None
        for targets in draw_targets(
            estimate("ate", None), subgroups, att, count, min(1, self._release.n / rows), rng
        ):
            yield partial(self._rows, outcomes, targets)

    def _rows(self, outcomes: Outcomes, targets: list[Target], rows: int, rng: np.random.Generator) -> Rows:
        x = self._covariates(rows, rng)
        fitted = self._predict(x)
        return draw_copy(
            x,
            fitted.propensity,
            np.array([fitted.control, fitted.treated]),
            outcomes,
            treated_share=float(np.clip(self._scores.arms.treated_share, 0.01, 0.99)),
            targets=targets,
            rng=rng,
        )

    def _estimate(self, estimand: str, where: Where | None, rng: np.random.Generator) -> Estimate:
        if where is None:
            return self._scores.estimate(estimand, None)
        for name, named in self._schema.subgroups.items():
            if named == where and (measured := self._scores.estimate(estimand, name)).known:
                return measured
        return self._from_model(estimand, where, rng)

    def _from_model(self, estimand: str, where: Where, rng: np.random.Generator) -> Estimate:
        """The whole table's effect, moved as the model says, with room for what the model cannot know."""
        whole = self._scores.estimate(estimand, None)
        x = self._covariates(MODEL_ROWS, rng)
        fitted = self._predict(x)
        effects = fitted.treated - fitted.control
        return modelled_subgroup(
            whole,
            Question(estimand=estimand, where=where),
            x,
            fitted.propensity,
            effects,
            variation=len(where.columns) * self._scores.effect_variation**2 + (0.4 * effects.std()) ** 2,
            has_marginals=self.design.marginals is not None,
            named=where in self._schema.subgroups.values(),
        )

    def _covariates(self, rows: int, rng: np.random.Generator) -> Floats:
        design, count = self.design, len(self._schema.covariates)
        marginals = design.marginals[:count] if design.marginals else uniform(self._schema)
        root = None
        if design.adjustment and design.adjustment.correlations is not None:
            # Not the symmetric root, so that a seed gives the copies that it always gave, on the same BLAS.
            eigenvalues, axes = np.linalg.eigh(design.adjustment.correlations)
            root = axes * np.sqrt(np.maximum(eigenvalues, 1e-3))
        return marginals.binning.decode(codes_from_root(marginals, root, rows, rng), rng)

    def _predict(self, x: Floats) -> Predictions:
        """In the outcome's units."""
        if self.design.adjustment is None:
            arms = self._scores.arms
            return Predictions(*(np.full(x.shape[1], value) for value in (0.5, *arms.means)))
        model = self.design.adjustment.model
        fitted = model.predict(model.layout.positions(x))
        return Predictions(
            fitted.propensity, *(model.centre + model.spread * m for m in (fitted.control, fitted.treated))
        )

    def _outcomes(self) -> Outcomes:
        design, arms = self.design, self._scores.arms
        if self._schema.outcome.binary:
            return Outcomes.yes_or_no(arms.centre)
        if design.marginals:
            spread = design.adjustment.model.spread if design.adjustment else arms.spread
            return Outcomes.from_marginal(self._schema.outcome, design.marginals[-1:], spread)
        variance = arms.spread**2 + np.average((arms.means - arms.centre) ** 2, weights=arms.masses)
        return Outcomes.from_moments(self._schema.outcome, design.window, arms.centre, variance)
