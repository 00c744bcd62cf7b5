"""An effect's diagnostics, in words. Their keys are for programs."""

from causal_aim.inference.effect import ADJUSTED, Effect, adjustment
from causal_aim.readable import readable

_SHARES = {
    "treated_share": "share of the rows that were treated",
    "weak_overlap_share": "share of these people for whom one arm is scarce",
    "bounded_weight_share": "share of these people that bounded weights leave to the outcome model",
    "smaller_arm": "share of the copies' rows in the smaller arm",
}
_NUMBERS = {
    "copies": "synthetic copies pooled",
    "blank_copies": "copies in which an arm had too few rows",
    "residual": "distance left between the model's moments and their targets",
    "calgap": "largest bias that this distance could cause",
    "approximation": "estimated bias from the binned covariates",
    "diagnostic_ratio": "that bias, in standard errors",
    "clusters": "clusters, counted as if they were of one size",
    "design_effect": "factor by which clusters raise the sampling variance",
    "first_stage": "difference between the arms in what was taken",
    "first_stage_std_error": "its standard error",
}


def diagnostic_lines(effect: Effect) -> list[tuple[str, str]]:
    def line(key: str, value: float) -> tuple[str, str]:
        if key == ADJUSTED:
            return adjustment(effect)
        if key == "unadjusted_difference":
            return "difference of the arms' means, unadjusted", readable(value, effect.std_error)
        if key in _SHARES:
            return _SHARES[key], f"{value:z.0%}"
        return _NUMBERS.get(key, key.replace("_", " ")), readable(value)

    return [line(*entry) for entry in effect.diagnostics.items()]
