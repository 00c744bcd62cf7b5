import errno

import numpy as np
import pytest
from numba.core import caching

from causal_aim.compiled import kernel


def double(values):
    for i in range(len(values)):
        values[i] *= 2


@pytest.mark.parametrize(
    ("owner", "step", "fault"),
    [
        (caching._CacheLocator, "ensure_cache_path", PermissionError(errno.EROFS, "read-only")),
        (caching.IndexDataCacheFile, "save", OSError(errno.ENOSPC, "full")),
        (caching.IndexDataCacheFile, "load", EOFError()),
    ],
)
def test_a_kernel_runs_once_when_its_cache_cannot_be_used(monkeypatch, owner, step, fault):
    faults = []

    def fail(*_):
        faults.append(fault)
        raise fault

    monkeypatch.setattr(owner, step, fail)
    run, values = kernel(double), np.ones(3)
    run(values)
    met = len(faults)
    run(values)
    assert values.tolist() == [4, 4, 4] and len(faults) == met > 0
