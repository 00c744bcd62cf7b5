"""How each covariate goes with the treatment, and with the effect."""

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.terms import design_of
from causal_aim.inference.profiles import Profile
from causal_aim.methods.targeted.record import Arms
from causal_aim.methods.targeted.synthesise.covariates import draw_covariates
from causal_aim.methods.targeted.synthesise.draws import Draws

_MARGINALS, _ROWS = 16, 4000


def balance(draws: Draws, arms: Arms, n: int) -> tuple[Profile, Profile]:
    """The treated mean less the control mean, in standard deviations: as they stand, and weighted."""
    variance, (spreads, doubts) = arms.treated_share * (1 - arms.treated_share), _spreads(draws)
    before = draws.links.mapped(np.diag(1 / variance / spreads))
    after = draws.posterior.imbalance_left(draws.design / spreads[:, None])
    sampling = 1 / (variance * arms.present * n)
    return (
        Profile(draws.terms, before.mean, before.variances + (doubts * before.mean) ** 2 + sampling),
        Profile(draws.terms, after.mean, after.variances + sampling),
    )


def heterogeneity(draws: Draws) -> Profile:
    """The effect's slope on each term alone: for a standard deviation of a number, or for having a label."""
    slopes = draws.design / np.mean(draws.design**2, axis=1, keepdims=True)
    spreads = _spreads(draws)[0]
    units = [
        spread if term.code is None else 1 / term.sd
        for term, spread in zip(draws.terms, spreads, strict=True)
    ]
    law = draws.posterior.effect_links(slopes * np.reshape(units, (-1, 1)))
    return Profile(draws.terms, law.mean, law.variances)


def _spreads(draws: Draws) -> tuple[Floats, Floats]:
    """Each term's standard deviation, which the marginals give only roughly, and its relative error."""
    rng = np.random.default_rng(0)
    tables = (draw_covariates(draws.marginals(rng), None, _ROWS, rng) for _ in range(_MARGINALS))
    logs = np.log([np.maximum(design_of(draws.terms, x).std(axis=1), 0.1) for x in tables])
    return np.exp(logs.mean(axis=0)), logs.std(axis=0, ddof=1)
