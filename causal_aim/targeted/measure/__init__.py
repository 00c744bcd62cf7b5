"""From a table to a release. Each query depends only on public values and on the noisy answers before it."""

import math
from dataclasses import replace

import numpy as np

from causal_aim.targeted.measure.arms import evened, measure_arms, with_cap
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.features import Features
from causal_aim.targeted.measure.imbalance import measure_imbalance, shrunk
from causal_aim.targeted.measure.marginals import measure_columns
from causal_aim.targeted.measure.means import Setting, measure_means
from causal_aim.targeted.measure.nuisance import fit_nuisance
from causal_aim.targeted.measure.partitions import Grid
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.shares import EMPHASES
from causal_aim.targeted.measure.study import question_of

_BOUND=12
_ABSORB=1.0
_HID=1.0
def measure(table, budget, estimand):
    schema, shares = table.schema, EMPHASES["effect"]
    count = len(schema.covariates)
    people, arms = measure_arms(with_cap(People(table=table, budget=budget), schema, shares.weights), schema, shares.arms)
    sample = evened(people, 0.005)
    columns = measure_columns(sample, schema, shares.histograms)
    if table.n>250000: sample=replace(sample,table=table.thinned(250000/table.n))
    question = question_of(schema, arms, columns[count:])
    grid = Grid.of(columns[:count], int(np.clip(people.size / 60, 64, 1024)))
    nuisance = fit_nuisance(sample, question.regressions, Features.of(grid, sample.precision), None, shares, people.size, True)
    fit, factor = shrunk(nuisance.fit)
    scorer = Scorer(question=question, models=fit.models, estimand=estimand, bound=max(math.sqrt(people.precision) / _BOUND, 1.5))
    per = scorer.weight / scorer.size
    tight = math.sqrt(2 * max(people.precision / math.sqrt(people.size) / 17, 1) ** 0.6)
    cost = math.hypot(people.noise(4 * tight**2 * scorer.typical.max() * 2.2 / scorer.size, 0.25), 0.015 / tight)
    cells = nuisance.cells if nuisance.found * per > _ABSORB * cost else None
    if cells: scorer = replace(scorer, bound=tight)
    imbalance = measure_imbalance(sample, scorer, fit, factor, shares.imbalance)
    hidden = 0 if cells else min(nuisance.found, _HID*sample.noise(4, shares.search))
    left = (nuisance.left**2 + hidden**2) * (per * scorer.residual_sds) ** 2
    setting = Setting(arms=arms, confounding=imbalance.bias + left, weight_error=math.hypot(0.04, 30/people.precision), absent=np.zeros(len(arms.shares)), cells=cells and cells.count)
    ready = people.with_columns(lambda rows: scorer.columns(rows, cells, []))
    (means,) = measure_means(ready, scorer, setting, [], (budget.remaining - .035) * .88)
    return means, dict(imb=imbalance.bias[0]**.5, left=left[0]**.5, cells=bool(cells), p=fit.models.width, grown=fit.models.width>nuisance.linear.models.width, f=factor, fit=fit, scorer=scorer, columns=columns)
