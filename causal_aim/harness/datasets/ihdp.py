"""Hill's (2011) benchmark: covariates and treatment from the IHDP trial, with simulated outcomes."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from causal_aim.arrays import Bools, Floats
from causal_aim.data.rows import Rows
from causal_aim.harness.datasets.benchmark import encode, known_effects, standardise
from causal_aim.harness.datasets.files import BUNDLED, RemoteFile, checksums, github, public_schema
from causal_aim.harness.trial import Draw

CONTINUOUS = 6
PUBLISHED_DRAWS = 50
_REPOSITORY, _COMMIT = "claudiashi57/dragonnet", "2e51b2478854df389893bac85430bca5b70f5a26"


@dataclass(frozen=True)
class Ihdp:
    """Each replication draws a new response surface B, whose ATT is 4."""

    def source(self) -> str:
        return "IHDP from econml 0.17.1 (bundled), with Hill's surface B"

    def draw(self, replication: int, rng: np.random.Generator) -> Draw:
        x, t = _children()
        intercept, *slopes = rng.choice([0, 0.1, 0.2, 0.3, 0.4], len(x) + 1, p=[0.6, 0.1, 0.1, 0.1, 0.1])
        control, treated = surface_b(x, t, intercept, np.array(slopes))
        y = np.where(t, treated, control) + rng.standard_normal(len(t))
        return _draw(Rows(x, t, y), treated - control)


@dataclass(frozen=True)
class PublishedIhdp:
    """The 50 published outcome draws, taken in turn."""

    def source(self) -> str:
        for index in range(PUBLISHED_DRAWS):
            _published_file(index).fetch()
        return f"ihdp_npci_1.csv to ihdp_npci_{PUBLISHED_DRAWS}.csv from {_REPOSITORY} at {_COMMIT}"

    def draw(self, replication: int, rng: np.random.Generator) -> Draw:
        return _published(replication % PUBLISHED_DRAWS)


def surface_b(x: Floats, t: Bools, intercept: float, slopes: Floats) -> tuple[Floats, Floats]:
    """The mean outcomes without and with treatment."""
    index = intercept + slopes @ x
    control = np.exp(index + 0.5 * slopes.sum())
    return control, index - (index - control)[t].mean() + 4


def _draw(rows: Rows, effects: Floats) -> Draw:
    return known_effects(
        public_schema("ihdp"), rows, effects, subgroup="sex == 1", centre=12.12, spread=15.43
    )


@cache
def _children() -> tuple[Floats, Bools]:
    frame = pd.read_csv(BUNDLED / "ihdp.csv.gz")
    covariates = public_schema("ihdp").covariates
    continuous = [covariate.name for covariate in covariates[:CONTINUOUS]]
    frame[continuous] = standardise(frame[continuous].to_numpy().T).T
    return encode(frame, covariates), frame["treat"].to_numpy() == 1


def _published_file(index: int) -> RemoteFile:
    name = f"ihdp_npci_{index + 1}.csv"
    url = github(_REPOSITORY, _COMMIT, f"dat/ihdp/csv/{name}")
    return RemoteFile(name=f"ihdp/{name}", url=url, sha256=checksums()[f"ihdp/{name}"])


@cache
def _published(index: int) -> Draw:
    covariates = public_schema("ihdp").covariates
    names = ["t", "y", "counterfactual", "mu0", "mu1", *(covariate.name for covariate in covariates)]
    frame = pd.read_csv(_published_file(index).fetch(), names=names)
    frame["first"] -= 1  # These files code it 1 and 2.
    rows = Rows(encode(frame, covariates), frame["t"].to_numpy() == 1, frame["y"].to_numpy())
    return _draw(rows, (frame["mu1"] - frame["mu0"]).to_numpy())
