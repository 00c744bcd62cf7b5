"""The design of a release of kind `workload`: what its mechanisms write, and its analyses read back."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from causal_aim.data.binning import Binning
from causal_aim.data.scale import OutcomeScale
from causal_aim.errors import InputError, brief, require_choice, require_count, require_number
from causal_aim.releases.release import damaged_design
from causal_aim.schema.schema import Schema

KIND = "workload"

MOMENTS = "causal moments"
MARGINALS = "one-way marginals"
ARM_SIZES = "arm sizes"
ARM_SUMS = "outcome sums by arm"

LIPSCHITZ = 2 / 0.1
"""The paper's L̂: how far an estimate may move for a unit of moment error, if propensities stay above 0.1."""

MAX_FEATURES = 2500
REFERENCES = ("uniform", "marginals", "prior")


def group_name(covariate: str) -> str:
    return f"{MOMENTS} of {covariate}"


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """How the noisy moments become a distribution. It is post-processing, and costs no privacy.

    The `reference` P₀ is a product over the covariates: `uniform`, their noisy one-way `marginals`, or a
    public `prior`, which gives each covariate that it names a weight for each bin or category. A moment of
    noise σ has the penalty λ = min(rho · σ², penalty_cap) + ridge. Without the cap, a very noisy release
    falls back on the reference, in which treatment has no effect, and gives a narrow interval around zero.
    Moments within `snr_threshold` · σ of zero are ignored. The `posterior` draws are `flat`, as in the paper,
    or `mirrored`, which cancels a bias that the noise causes (see `Reconstruction.fits`).
    """

    reference: str = "uniform"
    prior: Mapping[str, Sequence[float]] | None = None
    rho: float = 1.0
    ridge: float = 0.0
    penalty_cap: float | None = 0.01
    snr_threshold: float = 0.0
    posterior: str = "mirrored"

    def __post_init__(self) -> None:
        require_choice("reference", self.reference, REFERENCES)
        require_choice("posterior", self.posterior, ("mirrored", "flat"))
        for name in ("rho", "ridge", "snr_threshold"):
            if require_number(name, getattr(self, name), below=1e12) < 0:
                raise InputError(f"{name} must be 0 or more, not {getattr(self, name)!r}")
        if not self.rho and not self.ridge:
            raise InputError("rho and the ridge cannot both be 0: noisy moments have no exact solution")
        if self.penalty_cap is not None:
            require_number("penalty_cap", self.penalty_cap, above=0)
        if (self.reference == "prior") != isinstance(self.prior, Mapping) or not isinstance(
            self.prior, Mapping | None
        ):
            raise InputError(
                "the reference 'prior' goes with a prior: covariates' names, each with a list of weights"
            )

    @classmethod
    def of(cls, settings: "Calibration | Mapping[str, Any] | None", **defaults: Any) -> "Calibration":
        if isinstance(settings, cls):
            return settings
        if not isinstance(settings, Mapping | None):
            raise InputError(f"calibration must be a mapping of settings, not {brief(settings)}")
        known = [each.name for each in fields(cls)]
        for key in settings or {}:
            require_choice("calibration setting", key, known)
        return cls(**{**defaults, **(settings or {})})

    def check_prior(self, binning: Binning) -> None:
        names = [covariate.name for covariate in binning.covariates]
        for name, weights in (self.prior or {}).items():
            levels = binning.levels[names.index(require_choice("covariate in the prior:", name, names))]
            if not isinstance(weights, Sequence) or len(weights) != levels:
                raise InputError(f"the prior of {name!r} must list {levels} weights, one a bin or category")
            for weight in weights:
                require_number(f"each weight in the prior of {name!r}", weight, above=0, below=1e100)


@dataclass(frozen=True, kw_only=True)
class WorkloadDesign:
    """`features` is a feature map's own design.

    Without `groups`, one measurement holds the whole workload. With them, each of those covariates has a
    measurement of its own, in that order, and the others have none. `marginals` says whether the one-way
    marginals were measured too, and `arms` whether each arm's size and outcome sum were, in place of any
    group.
    """

    binning: Binning
    scale: OutcomeScale
    features: Mapping[str, Any] = field(default_factory=lambda: {"kind": "one_hot"})
    groups: tuple[int, ...] | None = None
    marginals: bool = False
    arms: bool = False
    calibration: Calibration = field(default_factory=Calibration)

    @property
    def one_hot(self) -> bool:
        return self.features["kind"] == "one_hot"

    def __post_init__(self) -> None:
        self.calibration.check_prior(self.binning)
        if not self.one_hot and (self.groups is not None or not self.marginals or self.calibration.prior):
            raise InputError(
                "features other than one_hot are measured whole, with the marginals as reference"
            )
        sizes = self.binning.sizes
        if not sizes:
            raise InputError("this method needs at least one covariate; add one to the schema")
        if sum(sizes) > MAX_FEATURES:
            widest = self.binning.covariates[sizes.index(max(sizes))].name
            raise InputError(
                f"the covariates have {sum(sizes):,} bins and categories in all, and this method takes "
                f"at most {MAX_FEATURES:,}; drop covariates or merge categories "
                f"({widest!r} has {max(sizes):,})"
            )

    def to_dict(self) -> dict[str, Any]:
        return {
            "edges": [list(edges) for edges in self.binning.edges],
            "scale": asdict(self.scale),
            "features": dict(self.features),
            "groups": None if self.groups is None else list(self.groups),
            "marginals": self.marginals,
            "arms": self.arms,
            "calibration": asdict(self.calibration),
        }

    @classmethod
    def from_dict(cls, design: Mapping[str, Any], schema: Schema) -> "WorkloadDesign":
        """Check a design that may have come from anywhere."""
        try:
            edges = [[require_number("a bin edge", edge) for edge in cuts] for cuts in design["edges"]]
            binning = Binning.from_edges(schema.covariates, edges)
            groups = design["groups"]
            if groups is not None:
                groups = tuple(require_count("a group", j, least=0, most=len(edges) - 1) for j in groups)
                if len(set(groups)) < len(groups):
                    raise InputError("a group is listed twice")
            if not all(isinstance(design[key], bool) for key in ("marginals", "arms")):
                raise InputError("'marginals' and 'arms' must be true or false")
            if (groups == ()) != design["arms"]:
                raise InputError("it must measure either the arms or the moments of some covariates")
            if not isinstance(design["features"]["kind"], str):
                raise InputError("the features' kind must be a name")
            scale = OutcomeScale(**design["scale"])
            calibration = Calibration.of(design["calibration"])
        except (KeyError, TypeError, ValueError) as error:
            raise damaged_design(error) from None
        return cls(
            binning=binning,
            scale=scale,
            features=design["features"],
            groups=groups,
            marginals=design["marginals"],
            arms=design["arms"],
            calibration=calibration,
        )
