"""The covariates' functions as the rows of one design, and the covariances that a column must have with those."""

from collections.abc import Sequence

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.targeted.posterior.correlations import Correlations
from causal_aim.targeted.synthesise.entropy import Covariances, Singles
from causal_aim.targeted.tabulation import Basis


class Layout:
    """Where each covariate's functions are in a design: after the constant, and in the `order` of drawing.

    `correlations` are one draw of the `law`.
    """

    def __init__(
        self, bases: Sequence[Basis], order: Sequence[int], law: Correlations, correlations: Floats
    ) -> None:
        self.bases, self._law, self._correlations = bases, law, correlations
        self._functions = np.concatenate([np.zeros(0, np.int64), *(law.spans[j] for j in order)])
        places, self.width = 1 + np.argsort(self._functions), 1 + len(self._functions)
        self.places = [places[law.spans[j]] for j in range(len(bases))]
        self.terms = places[law.of_terms]

    def design(self, x: Floats) -> Singles:
        design = np.ones((self.width, x.shape[1]), np.float32)
        for basis, places, values in zip(self.bases, self.places, x, strict=True):
            if len(places):
                design[places] = basis.at(values)
        return design

    def covariances(self, column: int, own: Floats, sds: Floats) -> list[Covariances]:
        """Of a column's `own` standardised functions with the design's first so many, which have these `sds`.

        Its terms are linked with other functions than its curves are.
        """
        span, earlier = self._law.spans[column], self._functions[: len(sds) - 1]
        linked, values = (matrix[np.ix_(span, earlier)] for matrix in (self._law.linked, self._correlations))
        kinds, which = np.unique(linked, axis=0, return_inverse=True)
        which = which.ravel()  # NumPy 2.0.0 gives it a second axis
        return [
            Covariances(own[which == k], 1 + np.flatnonzero(kind), (values * sds[1:])[which == k][:, kind])
            for k, kind in enumerate(kinds)
        ]
