"""Whom each estimand is about, among several arms. `e` are the arms' chances: (arms, rows)."""

import numpy as np

from causal_aim.arrays import Floats


def membership(estimand: str, e: Floats) -> Floats:
    """How much a row counts in the estimand's population, if it is in each arm.

    The treated are all but the controls. The ato's population is that of Li and Li (2019).
    """
    if estimand == "ato":
        return np.asarray((1 / (1 / e).sum(axis=0) / e) ** 2)
    treated = np.arange(len(e))[:, None] > 0
    return np.broadcast_to({"ate": np.ones(1), "att": 1.0 * treated, "atc": 1.0 - treated}[estimand], e.shape)


def tilt(estimand: str, e: Floats) -> Floats:
    """The same, given the covariates alone."""
    return np.asarray((e * membership(estimand, e)).sum(axis=0))
