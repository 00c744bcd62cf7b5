"""What a release measured of each covariate and of its links, and how well, from the record's errors."""

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.inference.profiles import ColumnPrecision, Precision
from causal_aim.schema.columns import Categorical, Covariate
from causal_aim.schema.schema import Schema
from causal_aim.targeted.posterior.columns import lines_of
from causal_aim.targeted.record import Marginal, Record

_SHARE_SD = 0.5  # the largest that an indicator has


def precision(record: Record, schema: Schema, n: int) -> Precision:
    links = record.links
    terms = links.terms if links else ()
    columns = np.array([term.column for term in terms])
    balance, slopes = np.zeros(0), np.zeros(0)
    if links and terms:
        balance = np.hypot(links.balance.errors[1:], links.balance.errors[0]).max(axis=0)
        pairs = zip(links.outcomes, record.outcomes, strict=True)
        slopes = np.max([np.sqrt(own.slope_covariance.diagonal().clip(0)) / y.sd for own, y in pairs], axis=0)

    def described(j: int, covariate: Covariate, marginal: Marginal) -> ColumnPrecision:
        lines, labelled = (
            lines_of(covariate, marginal, n),
            isinstance(covariate, Categorical),
        )
        linked = sum(term.column == j and not np.isnan(term.code or 0) for term in terms)
        labels = len(covariate.labels) if isinstance(covariate, Categorical) else 0
        return ColumnPrecision(
            name=covariate.name,
            labelled=labelled,
            error=float(lines.noise[0]) if lines.measured else None,
            spread=_SHARE_SD if labelled else max(float(lines.sds[0]), 1e-300),
            with_arms=_typical(balance[columns == j]) if linked else None,
            with_outcomes=_typical(slopes[columns == j]) if linked else None,
            unlinked_labels=max(labels - 1 - linked, 0) * bool(linked),
        )

    return Precision(
        columns=[described(j, c, record.marginals[j]) for j, c in enumerate(schema.covariates)],
        correlation_error=_typical(links.correlations.errors[columns[:, None] != columns])
        if links and len(set(columns)) > 1
        else None,
        outcomes_error=float(record.together.correlations.errors.max()) if record.together else None,
        tables=[
            ([schema.described[j].name for j in p.columns], p.shares.shape, p.error) for p in record.pairs
        ],
        likeness_error=_typical(record.panel.unlike.errors) if record.panel else None,
    )


def _typical(errors: Floats) -> float:
    return float(np.median(errors))
