"""The adjusted release, step by step. The models are fitted on the table's `sample`."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import logit

from causal_aim.methods.targeted.additive import Layout
from causal_aim.methods.targeted.marginals import Marginals
from causal_aim.methods.targeted.measure.arms import measure_arms, recounted
from causal_aim.methods.targeted.measure.basis import Basis
from causal_aim.methods.targeted.measure.estimands import Forecaster, default_estimand
from causal_aim.methods.targeted.measure.evidence import evidence_of
from causal_aim.methods.targeted.measure.fitting import Fitter
from causal_aim.methods.targeted.measure.marginals import measure_marginals
from causal_aim.methods.targeted.measure.moments import measure_moments
from causal_aim.methods.targeted.measure.overlap import counted, levelled, measure_effect_slope, public_strata
from causal_aim.methods.targeted.measure.picks import (
    Probe,
    Searcher,
    measure_effect_variation,
    measure_imbalance,
)
from causal_aim.methods.targeted.measure.plan import Plan
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.measure.regression import measure_regression
from causal_aim.methods.targeted.measure.remainder import measure_remainder
from causal_aim.methods.targeted.measure.score_rule import Fitted
from causal_aim.methods.targeted.measure.scores import Scorer
from causal_aim.methods.targeted.measure.signals import OutcomeScale, Signals
from causal_aim.methods.targeted.measure.windows import outcome_window
from causal_aim.methods.targeted.models import Models
from causal_aim.methods.targeted.record import (
    Adjustment,
    Arms,
    Design,
    OutcomeRecord,
    Record,
    Remainder,
    Score,
)
from causal_aim.methods.targeted.weights import Overlap
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import Table, prepared


def adjust(table: Table, sample: Table, budget: Budget, plan: Plan) -> Record:
    schema, count = table.schema, len(table.schema.covariates)
    budget.use("analytic")
    opening = plan.accurate(plan.tuning.opening)
    window = outcome_window(sample, budget, opening * (not schema.outcome.binary))
    arms = recounted(
        sample,
        budget,
        measure_arms(sample, budget, window, opening, count_beyond=False),
        2 * plan.tuning.opening,
    )
    imbalance, plan = 0.0, replace(plan, balanced=schema.treatment.randomised)
    if not plan.balanced and plan.signal < plan.tuning.sure_signal:
        # Over as many shapes as covariates, so that many weak confounders show too.
        imbalance, unlike = measure_imbalance(sample, budget, arms, 2 * opening, count)
        plan = replace(plan, balanced=not unlike)
    marginals, errors = measure_marginals(table, sample, budget, plan, window, arms.present)

    signals = _first_signals(plan, arms, marginals)
    rare = min(arms.treated_share, 1 - arms.treated_share) < plan.tuning.rare_arm
    plan = replace(plan, crest=float(1 / signals.sds.prod()), rare=rare)
    basis = Basis.of(marginals[:count], plan)
    moments = measure_moments(sample, budget, basis, plan.tuning.correlations)
    fitter = Fitter(sample, budget, Population.of(basis, moments), signals)
    searcher = Searcher(sample, budget)
    for number in range(1, plan.rounds + 1):
        if plan.picks_before(number):
            fitter.extend(searcher.pick(fitter.population.basis, Probe.of(fitter.signals), number))
        fitter.run(number)

    regression = None
    if plan.for_regression:
        regression = measure_regression(
            table, budget, fitter.population.calibrated(), fitter.signals, plan.for_regression
        )
    adjustment = _score(table, sample, budget, fitter, searcher)
    cells, models = marginals.to_record(), fitter.signals.models
    design = Design(
        marginals=cells[:count],
        correlations=moments.correlations,
        products=models.layout.products,
        log_odds=models.log_odds[None],
    )
    outcome = OutcomeRecord(
        window=window,
        arms=(arms,),
        imbalance=imbalance * plan.balanced,
        marginal=next(iter(cells[count:]), None),
        adjustment=adjustment,
    )
    return Record(
        design=design,
        outcomes=(outcome,),
        evidence=evidence_of(fitter, errors, outcome.imbalance, regression)
        if plan.emphasis.evidence
        else None,
    )


def _first_signals(plan: Plan, arms: Arms, marginals: Marginals) -> Signals:
    """Of models that know only the arms' sizes and means."""
    outcome, count = plan.schema.outcome, len(plan.schema.covariates)
    if outcome.binary:
        blur = min(math.sqrt(arms.noise.min()), 1 / 2)
        scale = OutcomeScale.yes_or_no(float(np.clip(arms.centre, blur, 1 - blur)))
    else:
        scale = OutcomeScale.of(marginals[count:], plan.residual_slope)
    layout = Layout(marginals[:count].binning)
    constant = np.arange(layout.size) == layout.constant
    means = arms.centre + (arms.means - arms.centre) * scale.sd**2 / (scale.sd**2 + arms.noise)
    models = Models(
        layout=layout,
        log_odds=logit(arms.treated_share) * constant,
        means=np.outer(means, constant),
        bounds=outcome.bounds,
    )
    return Signals(
        models=models,
        present=arms.present,
        treated_share=arms.treated_share,
        share_sd=arms.mass_sd,
        scale=scale,
    )


def _score(table: Table, sample: Table, budget: Budget, fitter: Fitter, searcher: Searcher) -> Adjustment:
    """Measure what the fitted models left, and then spend the rest on the scores."""
    population, signals, correction = fitter.population, fitter.signals, fitter.correction()
    basis, plan, schema = population.basis, population.basis.plan, table.schema
    tuning, remainder = plan.tuning, Remainder(in_model=0.0, outside=0.0)
    if not plan.balanced:
        remainder = Remainder(
            in_model=measure_remainder(sample, budget, population, signals, correction, tuning.leftover),
            outside=searcher.measure_outside(basis, Probe.of(signals)),
        )

    everyone = np.ones(population.codes.shape[1], dtype=bool)
    whole = public_strata(signals.models.at(population.positions), everyone, signals.present, None)
    overlap = Overlap(counted(sample, budget, signals, whole, plan.accurate(tuning.leftover)))
    # A rare arm's level can start further off than a clipped residual shows at one look.
    for name in ("effect level 1", "effect level 2", "effect level 3") if plan.rare else ("effect level",):
        signals = levelled(sample, budget, signals, overlap, name, tuning.effects)
    slope = measure_effect_slope(table, budget, signals, overlap, 2 * tuning.effects)
    variation = measure_effect_variation(sample, budget, basis, signals, plan.accurate(tuning.check))

    fitted = signals.models.at(population.positions)
    strata = (
        replace(overlap.strata, means=public_strata(fitted, everyone, signals.present, None).means),
        *(
            public_strata(fitted, where.mask(population.x), signals.present, name)
            for name, where in schema.subgroups.items()
        ),
    )
    listed = schema.estimands or (default_estimand(signals.treated_share, tuning.rare_arm),)
    for_groups = min(plan.for_subgroups, budget.remaining / 2)
    forecaster = Forecaster(
        n=table.n,
        noise_scale=budget.gaussian_scale(1),
        signals=signals,
        overlap=overlap,
        effect_slope=slope,
        tuning=tuning,
    )
    added, subgroups = correction.table * (not plan.balanced), list(schema.subgroups.values())
    final = prepared(
        table, partial(Fitted.pack, models=signals.models, correction=added, subgroups=subgroups)
    )
    scores: list[Score] = []
    for forecast in forecaster.share_out(listed, budget.remaining - for_groups):
        scorer = Scorer(
            table=final,
            budget=budget,
            population=population,
            signals=signals,
            correction=added,
            strata=strata,
            forecast=forecast,
        )
        scores += scorer.measure(
            for_groups / max(len(schema.subgroups), 1) / len(listed) * (forecast.estimand in listed)
        )
    return Adjustment(
        means=signals.models.means,
        strata=strata,
        remainder=remainder,
        residual_sd=signals.scale.sd,
        effect_slope=slope,
        effect_variation=float(variation / overlap.information),
        scores=tuple(scores),
    )
