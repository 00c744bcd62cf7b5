"""The models that the scores need: of the arm, which the outcomes share, of each outcome, and of having it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from causal_aim.arrays import Floats
from causal_aim.data.joint import JointRows
from causal_aim.data.rows import Rows
from causal_aim.methods.joint.measure.families import Outcome, Propensity, Response
from causal_aim.methods.joint.measure.fitting import Fit
from causal_aim.methods.joint.measure.people import Arms, People, View
from causal_aim.methods.joint.measure.residuals import BULK_SQUARE, Residuals
from causal_aim.methods.joint.models import chances
from causal_aim.methods.joint.record import Coefficients
from causal_aim.methods.targeted.additive import Positions, look_up
from causal_aim.methods.targeted.marginals import Marginals
from causal_aim.methods.targeted.measure.basis import Basis
from causal_aim.methods.targeted.measure.picks import Probe, Searcher
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import ticks

_DRAWS = 32
_MORE_ROUNDS, _ROUND_ROWS = 8, 400_000
_LOGIT_UNIT = 2.0
_MISFIT = 0.1  # of a slope: what clipping its feature or its residuals may change
_KEPT = 0.6  # of a residual's response, and of its variance, once it is clipped at one standard deviation
_FOR_RESPONSES, _FOR_SIZES = 0.6, 0.06  # beside the propensity's share, and the outcomes'


@dataclass(frozen=True, kw_only=True, eq=False)
class OutcomeModel:
    """`scored` is the `mean`, unshrunk where a bias rests on it. `residual_sd` is a part of the outcome's `sd`.

    An outcome that is missing at random has a `response` model. Another has each arm's `rates` of having it.
    """

    shape: Residuals
    residual_sd: float
    mean: Coefficients
    scored: Coefficients
    response: Coefficients | None
    rates: Floats

    @property
    def centre(self) -> float:
        return self.shape.centre

    @property
    def sd(self) -> float:
        return self.shape.sd


@dataclass(frozen=True, kw_only=True, eq=False)
class Nuisance:
    """`outside` is the covariance of the models' errors along shapes that the `population`'s features lack."""

    population: Population
    propensity: Coefficients
    outcomes: tuple[OutcomeModel, ...]
    outside: float


class Fitter:
    """Apart from the people, all that it holds is public. `marginals` are the outcomes'."""

    def __init__(
        self, people: People, budget: Budget, population: Population, arms: Arms, marginals: Marginals
    ) -> None:
        self._people, self._budget, self._population, self._arms = people, budget, population, arms
        self._plan, self._outcomes, self._rates = (
            population.basis.plan,
            people.schema.outcomes,
            arms.seen / arms.shares,
        )
        logits = np.log(arms.shares) - np.log(arms.shares).mean()
        self._propensity = Fit("propensity gradient", Propensity(), population, logits, _LOGIT_UNIT)
        self._shapes = [
            Residuals.of(marginals, j, outcome.binary) for j, outcome in enumerate(self._outcomes)
        ]
        self._residual_sds, self._means, self._responses = (
            np.ones(len(self._outcomes)),
            list[Fit](),
            dict[int, Fit](),
        )
        for j, outcome in enumerate(self._outcomes):
            name = f"gradient of {outcome.column}"
            self._means.append(
                Fit(f"outcome {name}", self._family(j, 1), population, np.zeros(1 + len(logits)), 1)
            )
            if outcome.missing_at_random:
                start = logit(np.clip(self._rates[j], 0.02, 0.98))
                constants = np.r_[start.mean(), start - start.mean()]
                self._responses[j] = Fit(f"response {name}", Response(j), population, constants, _LOGIT_UNIT)

    def fit(self, share: float) -> Nuisance:
        """The gradients get the `share`, and later rounds more of it. The search has its own."""
        plan, confounded = self._plan, not self._people.schema.treatment.randomised
        searcher, searches = (
            Searcher(View(self._people, self._people.schema), self._budget),
            plan.adjusts and not plan.balanced,
        )
        # With signal to spare, more rounds let the picked features settle, as far as time allows.
        more = int(min(plan.signal / 25, _MORE_ROUNDS, _ROUND_ROWS / self._people.table.n))
        rounds = min(plan.rounds, 3) if plan.balanced else plan.rounds + more
        unit = share / (1 + confounded + _FOR_RESPONSES * bool(self._responses) + _FOR_SIZES)
        for number in range(1, rounds + 1):
            if searches and plan.picks_before(number):
                self._extend(searcher.pick(self._population.basis, self._probe(), number))
            self._measure_sizes(number, unit * _FOR_SIZES / rounds)
            self._round(number, unit * number / (rounds * (rounds + 1) / 2), number == rounds, confounded)

        # These draws are made from public values alone, so their seed hides nothing.
        rng = np.random.default_rng(0)
        outcomes = (
            OutcomeModel(
                shape=shape,
                residual_sd=float(self._residual_sds[j]),
                mean=_drawn(fit, False, rng),
                scored=_drawn(fit, confounded or j in self._responses, rng),
                response=_drawn(self._responses[j], False, rng) if j in self._responses else None,
                rates=self._rates[j],
            )
            for j, (fit, shape) in enumerate(zip(self._means, self._shapes, strict=True))
        )
        return Nuisance(
            population=self._population,
            propensity=_drawn(self._propensity, False, rng)
            if confounded
            else _known(self._propensity.values, self._arms, rng),
            outcomes=tuple(outcomes),
            outside=searcher.measure_outside(self._population.basis, self._probe()) if searches else 0.0,
        )

    def _round(self, number: int, share: float, last: bool, confounded: bool) -> None:
        run = (self._people, self._budget, number)
        if confounded:
            self._propensity.run(*run, share, np.ones(1))
        e = chances(self._propensity.index)
        for j, fit in enumerate(self._means):
            seen = self._rates[j][:, None]
            if response := self._responses.get(j):
                response.run(*run, share * _FOR_RESPONSES / len(self._responses), e)
                seen = Response.chances(response.index)
            if self._outcomes[j].binary:
                fit.family = self._family(j, float(np.abs(self._shapes[j].values).max()))
            else:
                # Less is clipped as the signal grows, and in the last gradient, which has most say.
                limit = float(np.clip(1.3 * self._plan.signal**0.2, 1.5, 10)) * (1 + last / 3)
                fit.family = self._family(j, limit * self._residual_sds[j])
            fit.run(*run, share / len(self._means), e * seen)

    def _family(self, j: int, limit: float) -> Outcome:
        return Outcome(position=j, centre=self._shapes[j].centre, sd=self._shapes[j].sd, limit=limit)

    def _extend(self, basis: Basis) -> None:
        self._population = replace(self._population, basis=basis)
        for fit in (self._propensity, *self._means, *self._responses.values()):
            fit.extend(self._population)

    def _outcome_signals(self, limits: Floats) -> Callable[[JointRows, Positions], Floats]:
        """Each outcome's residual over its limit, within ±1."""
        parts = [
            (self._family(j, limit), fit.tables)
            for j, (fit, limit) in enumerate(zip(self._means, limits, strict=True))
        ]
        return lambda rows, at: np.array(
            [f.residuals(rows, look_up(at, tables))[0] / f.limit for f, tables in parts]
        )

    def _measure_sizes(self, number: int, share: float) -> None:
        """Of the numeric outcomes' residuals, which shrink as they are fitted, and which a noisy marginal misjudges."""
        if not (numbers := np.flatnonzero([not outcome.binary for outcome in self._outcomes])).size:
            return
        signals, weights, layout = (
            self._outcome_signals(2 * self._residual_sds),
            self._people.weights,
            self._population.basis.layout,
        )

        def squares(rows: JointRows) -> Floats:
            return ticks(weights(rows) * signals(rows, layout.positions(rows.x))[numbers] ** 2).sum(axis=1)

        # A person adds between 0 and 1 to each.
        name, totals = f"residual size {number}", self._people.total(squares)
        seen = self._budget.gaussian(name, totals, sensitivity=math.sqrt(len(numbers)), share=share)
        present = self._arms.seen[numbers].sum(axis=1)
        # Only a gap beyond the noise counts.
        gaps = seen.values / present - BULK_SQUARE
        means = np.clip(
            BULK_SQUARE + np.sign(gaps) * np.maximum(np.abs(gaps) - seen.sd / present, 0), 1 / 65, 4 / 5
        )
        self._residual_sds[numbers] *= 2 * np.sqrt(means / (1 - means))

    def _probe(self) -> Probe:
        """The arms' residuals are those of being in each, and of being seen in each where that has a model."""
        schema, weights, layout = self._people.schema, self._people.weights, self._population.basis.layout
        logits, responses = self._propensity.tables, {j: fit.tables for j, fit in self._responses.items()}
        shares, outcomes = self._arms.shares, self._outcome_signals(self._residual_sds)
        larger = max(shares.max(), 1 - shares.min())

        def signals(packed: Rows) -> tuple[Positions, Floats]:
            rows = JointRows.of(packed, schema)
            positions = layout.positions(rows.x)
            e, arms = chances(look_up(positions, logits)), np.arange(len(logits))[:, None] == rows.arm
            seen = (
                arms * ~np.isnan(rows.y[j]) - e * Response.chances(look_up(positions, t))
                for j, t in responses.items()
            )
            values = np.vstack([np.vstack([arms - e, *seen]) / larger, outcomes(rows, positions)])
            return positions, values.clip(-1, 1) * weights(rows)

        # People of less than full weight vary less. With several signals of a sort, the strongest is a little stronger.
        spread = math.sqrt(self._people.present**0.5 * (1 + math.log(len(shares) * len(self._means) / 2) / 2))
        sds = spread * np.array([math.sqrt(np.max(shares * (1 - shares))) / larger, math.sqrt(_KEPT)])
        return Probe(signals=signals, sds=sds, unit=larger / _KEPT, split=len(shares) * (1 + len(responses)))


def _drawn(fit: Fit, unshrunk: bool, rng: np.random.Generator) -> Coefficients:
    law = fit.posterior(unshrunk)
    values = law.mean.reshape(fit.values.shape)
    deviations = (rng.standard_normal((_DRAWS, law.factor.shape[1])) @ law.factor.T).reshape(
        _DRAWS, *values.shape
    )
    deviations[:, :, 1:] += _MISFIT * values[:, 1:] * rng.standard_normal(deviations[:, :, 1:].shape)
    return Coefficients(values=values, deviations=deviations)


def _known(values: Floats, arms: Arms, rng: np.random.Generator) -> Coefficients:
    """A randomised study's propensity, which is the arms' shares."""
    deviations = np.zeros((_DRAWS, *values.shape))
    deviations[:, :, 0] = arms.sd / arms.shares * rng.standard_normal((_DRAWS, len(values)))
    return Coefficients(values=values, deviations=deviations)
