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

from causal_aim.targeted.measure.absorb import choose_cells
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.within import tight_bound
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
    models = Models.unfitted(question.regressions, Features.of(grid, sample.precision))
    cells = choose_cells(sample, people, models, None, shares.search / 2)
    if cells: shares = replace(shares, fit=shares.fit / 2, gram=shares.gram / 2, search=shares.search / 2)
    nuisance = fit_nuisance(sample, models, cells=cells, strata=None, shares=shares, n=people.size)
    fit, factor = shrunk(nuisance.fit)
    scorer = Scorer(question=question, models=fit.models, estimand=estimand, bound=tight_bound(people) if cells else max(math.sqrt(people.precision) / _BOUND, 1.5))
    per = scorer.weight / scorer.size
    imbalance = measure_imbalance(sample, scorer, fit, factor, shares.imbalance, bool(cells))
    left = (nuisance.left * per * scorer.residual_sds) ** 2
    setting = Setting(arms=arms, confounding=imbalance.bias + left, weight_error=math.hypot(0.04, 30/people.precision*fit.models.peaks[0]**1.5), absent=np.zeros(len(arms.shares)), cells=cells and cells.count)
    ready = people.with_columns(lambda rows: scorer.columns(rows, cells, []))
    (means,) = measure_means(ready, scorer, setting, [], (budget.remaining - .035) * .88)
    return means, dict(parts=imbalance.parts, imb=imbalance.bias[0]**.5, left=left[0]**.5, cells=bool(cells), p=fit.models.width, grown=fit.models.width>nuisance.linear.models.width, f=factor, fit=fit, scorer=scorer, columns=columns)
