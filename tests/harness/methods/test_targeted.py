from dataclasses import replace

import numpy as np
import pytest

from causal_aim.errors import InputError
from causal_aim.harness.catalogue import draw
from causal_aim.harness.methods.targeted import Targeted
from causal_aim.harness.trial import Trial
from causal_aim.targeted.measure import release


def trial(data=None, epsilon=20):
    return Trial(draw=data or draw("ihdp"), epsilon=epsilon, delta=1e-6, rng=np.random.default_rng(0))


@pytest.mark.parametrize("emphasis", ["effect", "tables"])
def test_the_scored_effects_are_those_of_a_holders_release(emphasis):
    whole = release(trial().draw.table, trial().budget(), emphasis=emphasis)
    result = Targeted(estimands=["ate", "att", "atc", "ato"], emphasis=emphasis)(trial())
    assert 0 < result.tvd < 0.1
    for name, effect in result.effects.items():
        assert effect.ci == whole.estimate(name).ci


def test_tuning_sets_a_share_of_the_budget():
    charges = Targeted(tuning={"overlap": 0.03}).release(trial()).privacy.charges
    assert next(charge.share for charge in charges if charge.name == "overlap") == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("tuning", "message"), [({"marginals": 0.2}, "histograms"), ({"fit": 1.5}, "fit"), (0.3, "mapping")]
)
def test_an_impossible_tuning_is_refused(tuning, message):
    with pytest.raises(InputError, match=message):
        Targeted(tuning=tuning)


def test_a_study_of_strata_alone_is_scored_without_marginals():
    data = draw("hard", design="sites_as_strata", n=5000, covariates=2)
    # Without its part in the outcome, the one covariate does not confound.
    rows = replace(data.rows, x=data.rows.x[:0], outcomes=data.rows.y - 0.6 * data.rows.x[0])
    data = replace(data, schema=replace(data.schema, covariates=()), rows=rows)
    result = Targeted()(trial(data))
    assert result.tvd is None
    assert result.effects["ate"].value == pytest.approx(1, abs=0.2)
