"""mbi's mirror descent, with a `JunctionTree` as its marginal oracle. Importing this module imports JAX.

JAX compiles mbi's estimator for each structure that it is shown. So it is shown one: a single flat table,
padded to one of a few lengths, whose marginals come from a call back into NumPy. One compilation serves every
model.
"""

import threading
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from causal_aim.arrays import Floats
from causal_aim.synthesis.junction import JunctionTree

with warnings.catch_warnings():
    # mbi warns about JAX's global settings. Those are the user's: 64-bit mode is on for the fit alone.
    warnings.filterwarnings("ignore", "JAX (is running in float32|persistent compilation cache)")
    import mbi

_FLAT = ("cells",)
_SHORTEST = 4096
_STEPS = 1000
_TOLERANCE = 1e-3


class _Oracle:
    """There is only one, as it is part of the compiled program's identity. The lock guards its tree."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.tree: JunctionTree
        self.length = 0

    def __call__(self, potentials: Any, total: Any = 1, constraints: Any = ()) -> Any:
        # The callback may run on a thread that is in 32-bit mode, so the numbers cross as raw words.
        words = jax.lax.bitcast_convert_type(potentials[_FLAT].values, jnp.uint32)
        answer = jax.pure_callback(self._marginals, jax.ShapeDtypeStruct(words.shape, words.dtype), words)
        return _vector(total * jax.lax.bitcast_convert_type(answer, jnp.float64))

    def _marginals(self, words: Any) -> Any:
        potentials = np.asarray(words).view(np.float64)
        marginals = np.zeros_like(potentials)
        marginals[: self.length] = self.tree.marginals(potentials[: self.length])
        return marginals.view(np.uint32)


_ORACLE = _Oracle()


def _vector(values: Any) -> Any:
    domain = mbi.Domain(_FLAT, values.shape)
    return mbi.CliqueVector(domain, [_FLAT], {_FLAT: mbi.Factor(domain, values)})


def _loss(marginals: Any, data: Any) -> Any:
    values, precisions = data
    return jnp.sum(precisions * (marginals[_FLAT].values - values) ** 2) / 2


def mirror_descent(tree: JunctionTree, values: Floats, precisions: Floats, start: Floats) -> Floats:
    """Potentials that minimise the precision-weighted squared error of the tree's marginals."""
    length = _SHORTEST
    while length < len(values):
        length *= 4
    with _ORACLE.lock, jax.enable_x64(True):
        _ORACLE.tree, _ORACLE.length = tree, len(values)
        *data, padded = (jnp.asarray(np.pad(v, (0, length - len(v)))) for v in (values, precisions, start))
        initial = _vector(padded)
        loss = mbi.MarginalLossFn([_FLAT], _loss, tuple(data), lipschitz=float(precisions.max()))
        model = mbi.estimation.MirrorDescent(marginal_oracle=_ORACLE).estimate(
            initial.domain, loss, known_total=1.0, iters=_STEPS, warm_start=initial, tol=_TOLERANCE
        )
        jax.block_until_ready(model)  # No callback may still be waiting when the lock is given up.
        return np.array(model.potentials[_FLAT].values)[: len(values)]
