"""An arm in which nobody received the treatment, or everybody did, stays so in the copies."""

import numpy as np

from causal_aim.data.binning import Binning
from causal_aim.schema.columns import Outcome
from causal_aim.targeted.record import OutcomeSummary
from causal_aim.targeted.synthesise.matched import ArmShares
from causal_aim.targeted.synthesise.targets import Target

_CLEAR_SDS = 2  # an arm's exceptions are left out, unless their share is so many standard errors


def one_sided(received: Outcome, summary: OutcomeSummary, target: Target) -> ArmShares | None:
    """Of the last response, if some arm is so. The others differ from it by the target's first stage."""
    plain = summary.means
    exceptions = np.minimum(plain.values, 1 - plain.values) / (plain.errors + 1e-300)
    if not received.binary or exceptions.min() > _CLEAR_SDS:
        return None
    arm, effects = exceptions.argmin(), np.r_[0, target.effects[-1]]
    shares = np.rint(plain.values[arm]) + effects - effects[arm]
    # A first stage that points the other way comes first.
    shares = (shares - min(shares.min(), 0) - max(shares.max() - 1, 0) * (shares.min() >= 0)).clip(0, 1)
    return ArmShares(
        Binning((received.as_covariate(),), ((),)), np.column_stack([1 - shares, shares]), target
    )
