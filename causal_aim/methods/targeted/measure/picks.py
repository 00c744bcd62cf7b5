"""What the search is used for: more features while it finds something, and at the end, the size of what is left."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.additive import Layout, Positions
from causal_aim.methods.targeted.measure.basis import Basis
from causal_aim.methods.targeted.measure.norms import ROUNDING, mean_square, measure_size
from causal_aim.methods.targeted.measure.search import RESPONSE, SENSITIVITY, Shapes, SignalsOf
from causal_aim.methods.targeted.measure.signals import Signals
from causal_aim.methods.targeted.record import Arms
from causal_aim.privacy.budget import Budget
from causal_aim.schema.columns import Numeric
from causal_aim.tables.table import Table


@dataclass(frozen=True, kw_only=True, eq=False)
class Probe:
    """What a search looks at. The `signals` before `split` are the treatment's residuals, and the rest the outcomes'.

    `sds` are a signal's of each sort. `unit` turns the product of two signals' means into the residuals' covariance.
    """

    signals: SignalsOf
    sds: Floats
    unit: float
    split: int = 1

    @classmethod
    def of(cls, signals: Signals) -> "Probe":
        sharp = _sharpened(signals)

        def both(rows: Rows) -> tuple[Positions, Floats]:
            fitted, values = sharp(rows)
            return fitted.positions, values

        return cls(signals=both, sds=sharp.sds, unit=sharp.units.prod() / sharp.present**2)


class Searcher:
    """It spends on picks only when a cheap look shows that there is something to pick."""

    def __init__(self, table: Table, budget: Budget) -> None:
        self._table, self._budget = table, budget
        self._spent, self._found = 0.0, False
        self._around = lru_cache(maxsize=1)(Shapes.around)

    def pick(self, basis: Basis, probe: Probe, number: int) -> Basis:
        budget, plan, n = self._budget, basis.plan, self._table.n
        tuning, shapes = plan.tuning, self._around(basis)
        strengths = self._strengths(shapes, probe)
        candidates, look = np.arange(len(strengths)), plan.accurate(tuning.search)
        for turn in range(1, tuning.shapes + 1):
            allowance = min(tuning.picks * (1 - plan.for_subgroups) - self._spent - look, tuning.picks / 3)
            if not len(candidates) or allowance < look:
                break
            seen = measure_size(
                budget, f"search {number}.{turn}", strengths[candidates].max(), n, SENSITIVITY, look
            )
            self._spent += look
            if seen.values[0] < shapes.chance(n, probe.sds) + tuning.significance * seen.sd:
                break
            # The ε at which the strongest outweighs all the rest together, and half as much again.
            wanted = 3 * SENSITIVITY * math.log(len(candidates) + 1) / (seen.values[0] * n)
            # A strong shape needs less to be found than to be placed exactly, hence the least share.
            share = min(max((wanted / budget.selection_epsilon(1)) ** 2, tuning.picks / 6), allowance)
            position = budget.select(
                f"pick {number}.{turn}",
                strengths[candidates],
                sensitivity=SENSITIVITY * ROUNDING,
                share=share,
            )
            self._spent, self._found = self._spent + share, True
            before, basis = basis, shapes.added(basis, candidates[position])
            served = [shapes.families[candidates[position]], *shapes.changed(before, basis)]
            candidates = candidates[~np.isin(shapes.families[candidates], served)]
        return basis

    def measure_outside(self, basis: Basis, probe: Probe) -> float:
        """The size of the two residuals' covariance along the strongest shapes that the features lack."""
        budget, plan, n = self._budget, basis.plan, self._table.n
        shapes, share = self._around(basis), plan.accurate(plan.tuning.leftover)
        if not len(shapes.families):
            return 0.0
        strongest = shapes.strongest(self._strengths(shapes, probe), plan.tuning.shapes)
        square, found, chance = 0.0, self._found, shapes.chance(n, probe.sds)
        if not found:
            seen = measure_size(budget, "strongest shape left", strongest[-1], n, SENSITIVITY, share)
            square, found = mean_square(seen) - chance**2, seen.values[0] > chance + 2 * seen.sd
        if found:
            # Each of the m largest values moves by at most the sensitivity, so their norm moves by √m times that.
            sensitivity, norm = math.sqrt(len(strongest)) * SENSITIVITY, float(np.linalg.norm(strongest))
            seen = measure_size(budget, "strongest shapes left", norm, n, sensitivity, 3 * share)
            square = max(
                max(seen.values[0], 0) ** 2 - shapes.chance(n, probe.sds, len(strongest)) ** 2, seen.sd**2
            )
        # A confounder with links a and b has a covariance of ab, and a shape shows each link only in part.
        return float(max(square, 0) * probe.unit / shapes.response**2)

    def _strengths(self, shapes: Shapes, probe: Probe) -> Floats:
        """A confounder needs both links, so a shape's strength is the weaker of the strongest of each sort."""
        links = shapes.links(self._table, probe.signals, probe.split)
        return np.minimum(links[: probe.split].max(axis=0), links[probe.split :].max(axis=0))


def measure_effect_variation(
    table: Table, budget: Budget, basis: Basis, signals: Signals, share: float
) -> float:
    """The largest covariance of any covariate's interval with the two residuals' product."""
    signals = _sharpened(signals)

    def product(rows: Rows) -> tuple[Positions, Floats]:
        fitted, values = signals(rows)
        return fitted.positions, values.prod(axis=0, keepdims=True)

    strongest = Shapes.intervals(basis).links(table, product).max(initial=0)
    seen = measure_size(budget, "effect variation", strongest, table.n, SENSITIVITY, share)
    return math.sqrt(mean_square(seen)) * signals.units.prod() / RESPONSE / signals.present


def measure_imbalance(
    table: Table, budget: Budget, arms: Arms, share: float, count: int
) -> tuple[float, bool]:
    """Without models: the arms' standardised difference, over the `count` shapes that look most like confounders.

    And whether that is more than chance and noise would give.
    """
    covariates = table.schema.covariates
    edges = [np.linspace(*c.bounds, 33).tolist() if isinstance(c, Numeric) else () for c in covariates]
    layout = Layout(Binning.from_edges(covariates, edges))
    treated = arms.treated_share
    larger, spread = max(treated, 1 - treated), arms.spread

    def signals(rows: Rows) -> tuple[Positions, Floats]:
        outcome = (rows.y - arms.means[rows.t.astype(np.int64)]) / spread
        return layout.positions(rows.x), np.array([(rows.t - treated) / larger, outcome])

    shapes, variance = Shapes.blind(layout), treated * (1 - treated)
    strongest = shapes.strongest(shapes.links(table, signals).min(axis=0), count)
    norm, sensitivity = float(np.linalg.norm(strongest)), math.sqrt(len(strongest)) * SENSITIVITY
    seen = measure_size(budget, "imbalance", norm, table.n, sensitivity, share)
    # What chance alone would give is part of the sampling error.
    chance = shapes.chance(
        table.n, np.array([math.sqrt(variance / RESPONSE) / larger, math.sqrt(RESPONSE)]), len(strongest)
    )
    link = math.sqrt(max(mean_square(seen) - chance**2, seen.sd**2))
    # A ±1 shape shows √(2/π) of a normal covariate's difference, and cannot differ by more than 2.
    difference = min(link * larger / variance / arms.present, 2) * math.sqrt(math.pi / 2)
    return difference, bool(seen.values[0] > chance + seen.sd)


def _sharpened(signals: Signals) -> Signals:
    """To detect a link, tight clipping is best: it keeps about half of the response, at far less noise."""
    return signals.keeping(0.55)
