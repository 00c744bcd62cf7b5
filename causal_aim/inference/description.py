"""The way in to what a release says of its covariates: Table 1, balance and heterogeneity."""

import pandas as pd

from causal_aim.errors import InputError, require_number
from causal_aim.inference.analysis import analysis_of, solvable
from causal_aim.inference.profiles import TABLE_ONE, UNMEASURED, Profile, Profiled
from causal_aim.releases.release import Release


def table_one(release: Release, level: float) -> pd.DataFrame:
    level = require_number("level", level, above=0, below=1)
    if not isinstance(analysis := analysis_of(release), Profiled):
        raise InputError(
            f"Table 1 needs a release by the method targeted, and this one is by {release.method}; ask the holder for "
            "one, or make the table from each synthetic copy and pool them, which shows only what the method measured"
        )
    with solvable():
        rows = [row for table in analysis.table_one(level) for row in table.rows(release.schema)]
    return pd.DataFrame(rows, columns=list(TABLE_ONE))


def balance(release: Release, level: float) -> pd.DataFrame:
    level = require_number("level", level, above=0, below=1)
    with solvable():
        before, after = (_frame(profiles, release, level) for profiles in _profiled(release).balance())
    return before.assign(adjusted=after["value"], adjusted_low=after["low"], adjusted_high=after["high"])


def heterogeneity(release: Release, level: float) -> pd.DataFrame:
    level = require_number("level", level, above=0, below=1)
    with solvable():
        return _frame(_profiled(release).heterogeneity(), release, level)


def _frame(profiles: list[Profile], release: Release, level: float) -> pd.DataFrame:
    return pd.concat([profile.to_frame(release.schema, level) for profile in profiles], ignore_index=True)


def _profiled(release: Release) -> Profiled:
    if not isinstance(analysis := analysis_of(release), Profiled):
        raise InputError(UNMEASURED)
    return analysis
