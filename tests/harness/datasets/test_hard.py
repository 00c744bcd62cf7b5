import numpy as np
import pytest

import causal_aim as ca
from causal_aim.data.frames import to_frame
from causal_aim.harness.catalogue import draw
from causal_aim.harness.datasets.hard import DESIGNS

CONFOUNDED = sorted(set(DESIGNS) - {"mostly_zero", "rare_yes_as_number"})


def frame_of(design, replication=0, n=20_000):
    made = draw("hard", replication, design=design, n=n, covariates=13)
    return made, to_frame(made.rows, made.schema)


def difference(frame):
    return frame.y[frame.t == 1].mean() - frame.y[frame.t == 0].mean()


@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_is_a_table_that_fits_its_schema(design):
    made, frame = frame_of(design, n=2000)
    counts = ca.check(frame, made.schema)
    assert counts.usable == 2000 and not counts.events


@pytest.mark.parametrize("design", CONFOUNDED)
def test_a_plain_difference_is_far_off(design):
    made, frame = frame_of(design)
    assert abs(difference(frame) - made.truth["ate"]) > 8 * made.std_errors["ate"]


@pytest.mark.parametrize(("design", "truth"), [("mostly_zero", 50), ("rare_yes_as_number", 0.01)])
def test_a_rare_outcome_has_the_stated_effect_and_yardstick(design, truth):
    pairs = [frame_of(design, replication, 5000) for replication in range(60)]
    errors = np.array([(difference(frame) - truth) / made.std_errors["ate"] for made, frame in pairs])
    assert pairs[0][0].truth["ate"] == pytest.approx(truth)
    assert abs(errors.mean()) < 0.4 and 0.75 < errors.std() < 1.2


def test_a_panels_yardstick_allows_for_a_persons_rows_being_alike():
    pairs = [frame_of("panel", replication, 2000) for replication in range(80)]
    errors = np.array(
        [(difference(f.assign(y=f.y - (f.x0 + f.x1) / 2)) - 1) / made.std_errors["ate"] for made, f in pairs]
    )
    assert pairs[0][1].id.nunique() == 500 and 0.78 < errors.std() < 1.15
