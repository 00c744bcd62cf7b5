from dataclasses import astuple, replace

import numpy as np
import pytest

from causal_aim.data.rows import Rows

PANEL = Rows(
    np.arange(6.0)[None],
    [0, 2, 2, 1, 0, 1],
    [[1, 2, 3, 4, 5, 6], [0, np.nan, 1, 1, 0, 0]],
    weight=[1, 2, 2, 2, 5, 5],
    first=[True, True, False, False, True, False],
    stratum=[0, 1, 1, 1, 2, 0],
    cluster=[3, 4, 4, 4, 7, 7],
)


def test_plain_rows_are_people_of_weight_1_in_one_stratum():
    rows = Rows(np.zeros((2, 3)), np.array([True, False, True]), np.array([4.0, 5, 6]))
    np.testing.assert_equal(
        astuple(rows)[1:], ([1, 0, 1], [[4, 5, 6]], [1, 1, 1], [True] * 3, [0] * 3, [0] * 3)
    )
    assert (rows.t.tolist(), rows.y.tolist()) == ([True, False, True], [4, 5, 6])
    assert not Rows.joined([rows[[2, 0]], rows[rows.t], rows.with_x(rows.x + 1)]).given


def test_t_is_any_treatment_and_y_is_the_first_outcome():
    assert (PANEL.t.tolist(), PANEL.y.tolist()) == ([0, 1, 1, 1, 0, 1], [1, 2, 3, 4, 5, 6])


def test_sums_go_to_people_and_back_along_the_last_axis():
    totals = PANEL.by_person(np.array([PANEL.y, PANEL.weight]))
    assert totals.tolist() == [[1, 9, 11], [1, 6, 10]]
    assert PANEL.of_person(totals).tolist() == [[1, 9, 9, 9, 11, 11], [1, 6, 6, 6, 10, 10]]


def test_a_mask_that_drops_a_persons_first_row_does_not_join_them_to_another():
    assert PANEL[PANEL.y != 2].first.tolist() == [True, True, False, True, False]


def test_joining_fills_in_the_columns_that_one_part_lacks():
    rows = Rows.joined([Rows(PANEL.x, PANEL.arm, PANEL.outcomes)[:2], PANEL[4:]])
    np.testing.assert_equal(
        astuple(rows)[3:], ([1, 1, 5, 5], [True, True, True, False], [0, 0, 2, 0], [0, 0, 7, 7])
    )


@pytest.mark.parametrize("columns", [0, 4])
def test_other_columns_leave_the_rest_as_it_was(columns):
    x = np.ones((columns, 6))
    np.testing.assert_equal(astuple(PANEL.with_x(x)), (x, *astuple(PANEL)[1:]))


@pytest.mark.parametrize(
    ("size", "lengths"), [(1, [1, 3, 2]), (2, [1, 3, 2]), (3, [1, 3, 2]), (4, [4, 2]), (5, [4, 2]), (6, [6])]
)
def test_blocks_end_where_a_person_does(size, lengths):
    blocks = list(PANEL.blocks(size))
    assert [len(block) for block in blocks] == lengths
    np.testing.assert_equal(astuple(Rows.joined(blocks)), astuple(PANEL))


def test_blocks_of_one_row_a_person_are_full_and_no_rows_are_one_block():
    assert [len(block) for block in replace(PANEL, first=None).blocks(4)] == [4, 2]
    assert [len(block) for block in PANEL[:0].blocks(4)] == [0]
