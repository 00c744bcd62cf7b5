"""From a joint study to a release. Each query depends only on public values and on the noisy answers before it."""

import math
from dataclasses import replace

import numpy as np

from causal_aim.methods.joint.measure.cap import capped
from causal_aim.methods.joint.measure.nuisance import Fitter, Nuisance
from causal_aim.methods.joint.measure.people import Arms, People, View, measure_arms
from causal_aim.methods.joint.measure.score_rule import ScoreRule
from causal_aim.methods.joint.measure.scores import Scorer
from causal_aim.methods.joint.models import columns_of, listed_estimands
from causal_aim.methods.joint.record import Means, OutcomeRecord, Record
from causal_aim.methods.joint.stored import to_design
from causal_aim.methods.targeted.measure.basis import Basis
from causal_aim.methods.targeted.measure.emphasis import EFFECT
from causal_aim.methods.targeted.measure.marginals import measure_marginals
from causal_aim.methods.targeted.measure.moments import measure_moments
from causal_aim.methods.targeted.measure.plan import Plan
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.record import Shape
from causal_aim.privacy.accounting import gaussian_mu
from causal_aim.privacy.budget import Budget
from causal_aim.releases.release import Release
from causal_aim.schema.columns import Outcome
from causal_aim.schema.declarations import ESTIMANDS
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import Table

_FOR_CAP, _FOR_ARMS = 0.05, 0.025
_MOST_COEFFICIENTS = 900  # of one model, beyond its lines
_AMPLE_SIGNAL = 100  # a covariate's single values then stand out of the noise, and can be adjusted for
_NOISELESS = 2000  # the √n μ at which a score's noise is a few hundredths of its sampling error
_BOUNDS = (4, 50)  # on an inverse propensity, over its arm's typical one
_NO_OUTCOME = Outcome(column="", categories=(0, 1))


def release(table: Table, budget: Budget) -> Release:
    schema, count = table.schema, len(table.schema.covariates)
    budget.use("analytic")
    people, arms = measure_arms(capped(table, budget, _FOR_CAP), budget, _FOR_ARMS)
    plan = _plan(people, budget, arms)
    everything = View(people, replace(plan.schema, covariates=columns_of(schema)))
    marginals, errors = measure_marginals(everything, everything, budget, plan, (0, 1), 1)
    basis = Basis.of(marginals[:count], plan)
    if plan.balanced and not plan.adjusts:
        basis = replace(basis, features=basis.features[:1])
    moments = measure_moments(View(people, plan.schema), budget, basis, plan.tuning.correlations)
    population = Population.of(basis, moments).calibrated()
    nuisance = Fitter(people, budget, population, arms, marginals[count:]).fit(_for_models(plan, budget))

    basis, means = nuisance.population.basis, _score(people, budget, nuisance)
    record = Record(
        marginals=marginals.to_record(),
        errors=tuple(errors),
        correlations=population.moments.correlations,
        correlation_error=moments.posterior_error(len(basis.lines)),
        products=basis.layout.products,
        features=tuple(Shape(feature.column, feature.values) for feature in basis.features),
        shares=arms.shares,
        share_sd=arms.sd,
        mean_weight=people.weights.cap * people.present * people.uncapped,
        propensity=nuisance.propensity,
        outcomes=tuple(
            OutcomeRecord(centre=model.centre, sd=model.sd, model=model.mean, seen=seen, means=own)
            for model, seen, own in zip(nuisance.outcomes, arms.seen, zip(*means, strict=True), strict=True)
        ),
    )
    return Release(
        schema=schema,
        n=table.n,
        method="targeted",
        kind="joint",
        design=to_design(record),
        measurements=budget.measurements,
        privacy=budget.ledger(),
    )


def _plan(people: People, budget: Budget, arms: Arms) -> Plan:
    """Its schema is the covariates alone. It is `balanced` if no bias can come of the models."""
    schema = people.table.schema
    balanced = schema.treatment.randomised and not any(
        outcome.missing_at_random for outcome in schema.outcomes
    )
    most = min(EFFECT.tuning.most_features, _MOST_COEFFICIENTS // len(arms.shares))
    return Plan(
        schema=Schema(treatment=schema.treatment, outcome=_NO_OUTCOME, covariates=schema.covariates),
        n=people.size,
        mu=gaussian_mu(budget.epsilon, budget.delta),
        emphasis=replace(EFFECT.tuned(most_features=most), small_marginals=0.12),
        crest=math.sqrt(len(schema.outcomes) / arms.shares.min()),
        balanced=balanced,
        ample=math.inf if balanced else _AMPLE_SIGNAL,
    )


def _for_models(plan: Plan, budget: Budget) -> float:
    """Their errors reach the means as a product, so they need a smaller share as the signal grows.

    Once the scores' noise is nothing beside the sampling error, the models get what the scores cannot use.
    """
    tuning = plan.tuning
    spare = (
        budget.remaining - tuning.scores - (tuning.picks + 4 * plan.accurate(tuning.leftover)) * plan.adjusts
    )
    needed = float(np.clip(0.6 * plan.signal ** (-1 / 4), 0.15, 0.4)) / (1 + 2 * plan.balanced)
    return min(max(needed, min(math.sqrt(plan.n) * plan.mu / _NOISELESS, 1) / 2), spare)


def _score(people: People, budget: Budget, nuisance: Nuisance) -> list[list[Means]]:
    """Spends the rest. Unless the study is randomised, the estimands that it does not list get a little each."""
    schema, plan = people.table.schema, nuisance.population.basis.plan
    listed = listed_estimands(schema)
    others = [name for name in ESTIMANDS if name not in listed and not schema.treatment.randomised]
    rest, groups = budget.remaining, min(len(schema.subgroups), 3) * 2 * plan.tuning.subgroup / 1.2
    shares: dict[tuple[str, str | None], float] = {
        **{
            (name, None): (1 - groups - len(others) * plan.tuning.other_estimand) / len(listed)
            for name in listed
        },
        **{(name, None): plan.tuning.other_estimand for name in others},
        **{
            (name, group): groups / len(schema.subgroups) / len(listed)
            for group in schema.subgroups
            for name in listed
        },
    }
    bound = float(np.clip(1.5 * math.sqrt(plan.signal), *_BOUNDS))
    return [
        Scorer(
            people=people,
            budget=budget,
            rule=ScoreRule(
                nuisance=nuisance,
                estimand=name,
                where=schema.subgroups.get(group or ""),
                bound=bound,
            ),
            subgroup=group,
        ).measure(rest * share)
        for (name, group), share in shares.items()
    ]
