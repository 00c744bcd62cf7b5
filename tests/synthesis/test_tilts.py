import numpy as np
import pytest

from causal_aim.synthesis.tilts import draw_cells

RNG = np.random.default_rng(0)
DESIGN = RNG.standard_normal((3, 2000))


def test_each_cell_gets_its_share_and_each_row_its_chances():
    first = DESIGN[0] > 0
    cells = draw_cells(np.where(first, [[0.8], [0.2], [0]], [[0], [0.5], [0.5]]), RNG)
    assert np.mean(cells == 0) == pytest.approx(0.8 * first.mean(), abs=1e-3)
    assert np.bincount(cells[first], minlength=3) / first.sum() == pytest.approx([0.8, 0.2, 0], abs=0.002)
    assert np.bincount(cells[~first]) / np.sum(~first) == pytest.approx([0, 0.5, 0.5], abs=0.02)
