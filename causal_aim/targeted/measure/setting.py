"""What the closing checks hand to the scores."""

from dataclasses import dataclass

from causal_aim.arrays import Floats
from causal_aim.targeted.measure.arms import Arms
from causal_aim.targeted.measure.cells import Cells


@dataclass(frozen=True, kw_only=True, eq=False)
class Setting:
    """What the closing checks found. `confounding` is each response's expected squared bias in a contrast.

    `weight_error` is how far an arm's weights may sum to other than they should, as a part. `absent` is the share of
    the table in which each arm has no rows. With `cells`, the contrasts are taken within those. `beyond_cap` is the
    part of the weight that the cap takes, and `checked` the relative weight for which the confounding was found.
    """

    arms: Arms
    confounding: Floats
    weight_error: float
    absent: Floats
    cells: Cells | None
    beyond_cap: float
    checked: float
