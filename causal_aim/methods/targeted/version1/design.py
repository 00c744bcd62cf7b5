"""The design of a version 1 release: public values that the mechanism worked out from its noisy answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.errors import InputError, require_count, require_number
from causal_aim.methods.targeted.additive import Layout
from causal_aim.methods.targeted.marginals import Marginals, columns_of
from causal_aim.methods.targeted.record import Factor
from causal_aim.methods.targeted.version1.model import Model
from causal_aim.schema.columns import Covariate
from causal_aim.schema.schema import Schema

_MOST_EDGES, _MOST_PRODUCTS, _LARGEST = 6_000, 200, 1e20


def named(name: str, group: str | None) -> str:
    """A measurement's name, in a named subgroup or in the whole table."""
    return f"{name} in subgroup {group}" if group else name


@dataclass(frozen=True, kw_only=True)
class Scoring:
    """In standard units: scores less `offset` are clipped to `window`, and tilts to ± `tilt_bound`."""

    offset: float
    window: tuple[float, float]
    tilt_bound: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Adjustment:
    """`correlations` are between the covariates, `level` is the plan's, and `removed` is the bias explained."""

    model: Model
    scoring: Scoring
    correlations: Floats | None
    level: float
    removed: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """`window` is where the outcome was clipped for the arms' sums.

    `clipped_rows` is about how many rows the window behind the effect was allowed to leave out. `bias_unit` is
    the bias, in the outcome's units, of a confounder whose two measured links are 1. A table too small to adjust
    has no `adjustment`, and the smallest have no `marginals`.
    """

    window: tuple[float, float]
    clipped_rows: float
    bias_unit: float
    marginals: Marginals | None = None
    adjustment: Adjustment | None = None

    @classmethod
    def from_dict(cls, spec: Mapping[str, Any], schema: Schema) -> "Design":
        window = _interval("window", spec["window"])
        if not schema.outcome.bounds[0] <= window[0] < window[1] <= schema.outcome.bounds[1]:
            raise InputError("the design's window is outside the outcome's bounds")
        marginals = (
            _marginals(spec, columns_of(schema, window)) if "edges" in spec or "model" in spec else None
        )
        return cls(
            window=window,
            clipped_rows=_positive("clipped_rows", spec["clipped_rows"], above=-1e-9),
            bias_unit=_positive("bias_unit", spec["bias_unit"], above=-1e-9),
            marginals=marginals,
            adjustment=_adjustment(spec, marginals[: len(schema.covariates)])
            if marginals and "model" in spec
            else None,
        )


def _marginals(spec: Mapping[str, Any], columns: Sequence[Covariate]) -> Marginals:
    edges = [
        _array("edges", cuts, (require_count("edges", len(cuts), least=0, most=_MOST_EDGES),))
        for cuts in spec["edges"]
    ]
    binning = Binning.from_edges(columns, [cuts.tolist() for cuts in edges])
    masses = [
        _array("masses", shares, (size,)) for shares, size in zip(spec["masses"], binning.sizes, strict=True)
    ]
    if any(shares.min() < 0 or abs(shares.sum() - 1) > 1e-6 for shares in masses):
        raise InputError("the design's masses are not probabilities")
    return Marginals(binning, masses)


def _adjustment(spec: Mapping[str, Any], covariates: Marginals) -> Adjustment:
    sizes, model, scoring = covariates.binning.sizes, spec["model"], spec["scoring"]

    def factor(j: int, values: object) -> Factor:
        j = require_count("a product's covariate", j, least=0, most=len(sizes) - 1)
        return Factor(j, _array("product", values, (sizes[j],)))

    require_count("the number of products", len(spec["products"]), least=0, most=_MOST_PRODUCTS)
    layout = Layout(
        covariates.binning, tuple((factor(*left), factor(*right)) for left, right in spec["products"])
    )
    correlations = spec["correlations"]
    return Adjustment(
        model=Model(
            layout=layout,
            tables=_array("tables", spec["tables"], (3, layout.size)),
            centre=_positive("centre", model["centre"], above=-_LARGEST),
            spread=_positive("spread", model["spread"]),
            treated_share=require_number("treated_share", model["treated_share"], above=1e-6, below=1 - 1e-6),
            largest_weight=require_number("largest_weight", model["largest_weight"], above=1, below=1e6),
            limits=_interval("limits", model["limits"]),
        ),
        scoring=Scoring(
            offset=_positive("offset", scoring["offset"], above=-_LARGEST),
            window=_interval("score window", scoring["window"]),
            tilt_bound=_positive("tilt_bound", scoring["tilt_bound"]),
        ),
        correlations=None
        if correlations is None
        else _array("correlations", correlations, (len(sizes),) * 2),
        removed=_positive("removed", spec["removed"], above=-_LARGEST),
        level=require_number("level", spec["level"], above=-1, below=100),
    )


def _positive(what: str, value: object, above: float = 1e-100) -> float:
    return require_number(f"the design's {what}", value, above=above, below=_LARGEST)


def _interval(what: str, pair: Sequence[float]) -> tuple[float, float]:
    low, high = pair
    return _positive(what, low, above=-_LARGEST), _positive(what, high, above=low)


def _array(what: str, values: object, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.shape != shape or not (np.abs(array) < _LARGEST).all():
        raise InputError(f"the design's {what} must be finite numbers of shape {shape}")
    return array
