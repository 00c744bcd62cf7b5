"""The design of a release of kind `marginals`: what MST and AIM write, and their analysis reads back.

The attributes are the covariates in the schema's order, then the treatment, then the outcome. The first
measurement holds every attribute's one-way marginal, and measurement k + 1 the marginal of `cliques[k]`.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning, Codes
from causal_aim.data.rows import Rows
from causal_aim.data.scale import OutcomeScale
from causal_aim.errors import InputError, brief, require_count, require_number
from causal_aim.releases.release import damaged_design
from causal_aim.releases.workload import WorkloadDesign
from causal_aim.schema.columns import Categorical, Covariate, Numeric
from causal_aim.schema.schema import Schema

KIND = "marginals"
MAX_CELLS = 1_000_000
MAX_COVARIATES = 250


@dataclass(frozen=True)
class Attributes:
    """Every column as a small code. The outcome has bins of equal width over the range that `scale` keeps."""

    schema: Schema
    binning: Binning
    scale: OutcomeScale
    outcome_bins: int

    def __post_init__(self) -> None:
        require_count("outcome_bins", self.outcome_bins, least=2, most=100)
        WorkloadDesign(binning=self.binning, scale=self.scale)  # The same limits on bins and categories.
        if len(self.binning.sizes) > MAX_COVARIATES:
            raise InputError(
                f"mst and aim take at most {MAX_COVARIATES} covariates, and the schema has "
                f"{len(self.binning.sizes)}; drop some, or choose another method"
            )

    @cached_property
    def columns(self) -> Binning:
        outcome = self.schema.outcome
        treated = Categorical(name=self.schema.treatment.column, categories=(0, 1), complete=True)
        response: Covariate = Categorical(name=outcome.column, categories=(0, 1), complete=True)
        low, high = np.clip(self.scale.restore(np.array([self.scale.low, self.scale.high])), *outcome.bounds)
        if not outcome.binary:
            response = Numeric(
                name=outcome.column, bounds=(low, high), integer=outcome.integer, complete=True
            )
        walls = np.linspace(low, high, self.outcome_bins + 1)[1:-1].tolist()
        return Binning.from_edges(
            (*self.binning.covariates, treated, response), (*self.binning.edges, (), walls)
        )

    def encode(self, rows: Rows) -> Codes:
        return self.columns.encode(np.vstack([rows.x, rows.t, rows.y]))

    def decode(self, codes: Integers, rng: np.random.Generator) -> Rows:
        values = self.columns.decode(codes, rng)
        return Rows(values[:-2], values[-2] == 1, np.clip(values[-1], *self.schema.outcome.bounds))


@dataclass(frozen=True, kw_only=True, eq=False)
class MarginalDesign:
    """With `merged`, each attribute's rare levels were made one before `cliques` were measured.

    `order` (of elimination) and `potentials` are the fitted model. They follow from the measurements, and are
    stored so that an analyst need not fit it again.
    """

    attributes: Attributes
    merged: bool
    cliques: tuple[tuple[int, ...], ...]
    order: tuple[int, ...]
    potentials: Floats

    def to_dict(self) -> dict[str, Any]:
        return {
            "edges": [list(edges) for edges in self.attributes.binning.edges],
            "scale": asdict(self.attributes.scale),
            "outcome_bins": self.attributes.outcome_bins,
            "merged": self.merged,
            "cliques": [list(clique) for clique in self.cliques],
            "order": list(self.order),
            "potentials": self.potentials.tolist(),
        }

    @classmethod
    def from_dict(cls, design: Mapping[str, Any], schema: Schema) -> "MarginalDesign":
        """Check a design that may have come from anywhere."""
        count = len(schema.covariates) + 2

        def distinct(values: Any) -> tuple[int, ...]:
            positions = tuple(require_count("an attribute", v, least=0, most=count - 1) for v in values)
            if not 0 < len(set(positions)) == len(positions):
                raise InputError(f"{brief(positions)} is not a list of distinct attributes")
            return positions

        try:
            edges = [[require_number("a bin edge", edge) for edge in cuts] for cuts in design["edges"]]
            binning = Binning.from_edges(schema.covariates, edges)
            attributes = Attributes(schema, binning, OutcomeScale(**design["scale"]), design["outcome_bins"])
            cliques, order = tuple(map(distinct, design["cliques"])), distinct(design["order"])
            potentials = [
                require_number("a potential", v, above=-1e30, below=1e30) for v in design["potentials"]
            ]
            if len(order) != count or not isinstance(design["merged"], bool):
                raise InputError("'order' must list every attribute, and 'merged' be true or false")
        except (KeyError, TypeError, ValueError) as error:
            raise damaged_design(error) from None
        return cls(
            attributes=attributes,
            merged=design["merged"],
            cliques=cliques,
            order=order,
            potentials=np.array(potentials),
        )
