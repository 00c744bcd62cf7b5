"""The one list of methods, and of the analyses that read their releases. Modules load on first use."""

from importlib.util import find_spec

from causal_aim.errors import InputError

METHODS = {
    "targeted": "causal_aim.targeted.measure",
    "causal": "causal_aim.mechanisms.causal",
    "causal_aim": "causal_aim.mechanisms.causal_aim",
    "hybrid": "causal_aim.mechanisms.hybrid",
    "mst": "causal_aim.mechanisms.mst",
    "aim": "causal_aim.mechanisms.aim",
}
"""Each module has `release(table, budget, **settings)`."""

KINDS = {
    "workload": "causal_aim.inference.workload",
    "marginals": "causal_aim.inference.marginals",
    "targeted": "causal_aim.targeted.analyse",
}
"""Each module has `read(release)`, which returns an `Analysis`."""


def has_mbi() -> bool:
    return all(map(find_spec, ("mbi", "jax")))


def require_installed(method: str) -> None:
    if method in ("mst", "aim") and not has_mbi():
        raise InputError(
            f"the method {method} needs the package mbi, which is not installed. It needs JAX, which has no build "
            "for an Intel Mac; elsewhere, pip install mbi. The other methods work without it, and so does reading "
            "any release"
        )
