"""How large a release's file will be, from its schema alone."""

import json

from causal_aim.errors import InputError
from causal_aim.releases.file import as_saved
from causal_aim.schema import limits
from causal_aim.schema.columns import Categorical
from causal_aim.schema.schema import Schema


def require_storable(schema: Schema) -> None:
    """A release holds its schema, so it could not be loaded with one that is too long or that does not read back."""
    stored, most = as_saved(schema.to_dict()), limits.RELEASE_BYTES // 8
    if len(json.dumps(stored)) > most:
        raise InputError(
            f"the schema would take more than {most >> 20} MiB of the release's file; shorten its labels, or use codes"
        )
    Schema.from_dict(stored)


def likely_bytes(schema: Schema) -> int:
    """A generous guess, and no bound: the size depends on what the noisy answers show."""
    count = len(schema.covariates)
    labels = [len(column.labels) for column in schema.covariates if isinstance(column, Categorical)]
    cells = 20_000 * count + sum(16 * size * min(size, 110) for size in labels)  # marginals and features
    correlations = 64 * count**2
    models = 3 * len(schema.treatment.arms) * len(schema.outcomes) * bool(schema.joint)
    return min(2**21 + cells + correlations + 700 * models * (count + 200), limits.RELEASE_BYTES)
