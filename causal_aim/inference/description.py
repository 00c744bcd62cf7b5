"""The way in to what a release says of its covariates: balance, heterogeneity and overlap."""

import pandas as pd

from causal_aim.arrays import Floats
from causal_aim.errors import InputError, require_number
from causal_aim.inference.analysis import analysis_of, solvable
from causal_aim.inference.profiles import UNMEASURED, Profiled
from causal_aim.releases.release import Release

_NO_LINKS = "the copies do not carry them either, so ask the holder to name the subgroups that matter"


def balance(release: Release, level: float) -> pd.DataFrame:
    level = require_number("level", level, above=0, below=1)
    with solvable():
        before, after = (profile.to_frame(release.schema, level) for profile in _profiled(release).balance())
    return before.assign(adjusted=after["value"], adjusted_low=after["low"], adjusted_high=after["high"])


def heterogeneity(release: Release, level: float) -> pd.DataFrame:
    level = require_number("level", level, above=0, below=1)
    with solvable():
        return _profiled(release).heterogeneity().to_frame(release.schema, level)


def treatment_chances(release: Release) -> Floats:
    with solvable():
        return _profiled(release).chances()


def _profiled(release: Release) -> Profiled:
    release.schema.require_simple("balance or heterogeneity", _NO_LINKS)
    if not isinstance(analysis := analysis_of(release), Profiled):
        raise InputError(UNMEASURED)
    return analysis
