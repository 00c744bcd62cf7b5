import re

import numpy as np
import pytest

from causal_aim.api import Request
from causal_aim.cli.forecast import forecast
from causal_aim.harness.catalogue import draw
from tests.records import study

REQUEST = Request(epsilon=1, delta=None, method="targeted")


@pytest.mark.slow
@pytest.mark.parametrize("study", ["k401", "cattaneo", "rhc", "lalonde_cps", "smokeban", "belts", "vietnam"])
def test_the_forecast_is_within_a_factor_of_one_and_a_half_of_a_real_studys_width(study):
    table = draw(study, rows="real").table
    text = forecast(REQUEST, table.schema, table.n, [str(table.rows.y.std())], float(table.rows.t.mean()))
    estimand, width = re.search(r"The (\w+)'s 95% interval would be about ([\d,.]+) wide", text).groups()
    assert estimand == ("ATT" if study == "lalonde_cps" else "ATE")
    releases = [Request(epsilon=1, delta=None, method="targeted", seed=seed).run(table) for seed in range(15)]
    real = np.median([np.diff(release.estimate(estimand).ci) for release in releases])
    assert 1 / 1.5 < float(width.replace(",", "")) / real < 1.5


def test_a_named_subgroup_is_forecast_with_the_share_of_the_rows_that_is_assumed():
    schema = study(subgroups={"high": "x0 > 3", "none": "x0 > 7"}).schema
    text = forecast(REQUEST, schema, 80_000, ["2"], None)
    whole, high = (float(width) for width in re.findall(r"would be about ([\d.]+) wide", text))
    assert whole < high < 10 * whole and "interval in the subgroup high would" in text
    assert "high holds 25%" in text and "The ATE in the subgroup none would probably be unknown." in text
