"""Feature maps beyond the one-hot default: how a holder asks for one, and how a release's is rebuilt."""

from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import Any

from causal_aim.data.binning import Binning
from causal_aim.data.features import FeatureMap, OneHot
from causal_aim.data.maps.cells import JointCells
from causal_aim.data.maps.smooth import RandomFourier, Splines
from causal_aim.data.maps.tree import TreeLeaves
from causal_aim.errors import InputError, require_choice
from causal_aim.schema.columns import Covariate

Partition = JointCells | TreeLeaves
"""The maps under which each row has exactly one feature, equal to 1."""

_BUILDERS: dict[str, Callable[..., FeatureMap]] = {
    "one_hot": OneHot,
    "joint_cells": JointCells.over,
    "splines": Splines.over,
    "fourier": RandomFourier.over,
    "tree": TreeLeaves.over,
}
_READERS: dict[str, Callable[[Mapping[str, Any], Sequence[Covariate]], FeatureMap]] = {
    "joint_cells": JointCells.from_design,
    "splines": Splines.from_design,
    "fourier": RandomFourier.from_design,
    "tree": TreeLeaves.from_design,
}


def from_request(request: str | Mapping[str, Any]) -> Callable[[Binning], FeatureMap]:
    """`"splines"`, or `{"kind": "joint_cells", "columns": ["age", "race"]}`: the map to build on the bins."""
    settings = dict(request) if isinstance(request, Mapping) else {"kind": request}
    kind = require_choice("kind of features", settings.pop("kind", None), _BUILDERS)
    build = _BUILDERS[kind]
    for key in settings:
        require_choice(f"setting of {kind} features:", key, ["kind", *list(signature(build).parameters)[1:]])
    return lambda binning: build(binning, **settings)


def from_design(design: Mapping[str, Any], covariates: Sequence[Covariate]) -> FeatureMap:
    """Rebuild a map from its `design()`, which may have come from anywhere."""
    try:
        return _READERS[require_choice("kind of features", design["kind"], _READERS)](design, covariates)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"the release's feature map is damaged: {error}") from None
