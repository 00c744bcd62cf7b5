"""Numbers that a file stores in fewer than 64 bits, as they were written: 5.7, and not 5.699999809."""

import math

import numpy as np
import pyarrow as pa

_EXACT_WHOLE = 2**24


def as_written(cells: pa.Array) -> pa.Array:
    """Each 16- or 32-bit number as the shortest decimal that rounds to it. Other types stay as they are."""
    if pa.types.is_float16(cells.type):
        distinct, positions = np.unique(cells.to_numpy(zero_copy_only=False), return_inverse=True)
        return pa.array(distinct.astype(str).astype(float)[positions])
    if not pa.types.is_float32(cells.type):
        return cells
    singles = cells.to_numpy(zero_copy_only=False)
    with np.errstate(invalid="ignore"):  # a signalling NaN is still a blank
        values = singles.astype(float)
        inexact = np.flatnonzero((np.rint(values) != values) | (np.abs(values) > _EXACT_WHOLE))
    values[inexact] = pa.array(singles[inexact]).cast(pa.string()).cast(pa.float64()).to_numpy()
    return pa.array(values)


def before_truncation(value: float, size: int) -> float:
    """The shortest decimal that becomes `value` when SAS keeps only the first `size` of its 8 bytes."""
    if not math.isfinite(value) or value.is_integer():
        return value
    low = abs(value)
    step = math.ulp(low) * 256 ** (8 - size)
    spellings = (float(f"{low + step / 2:.{digits}g}") for digits in range(1, 18))
    return math.copysign(next((short for short in spellings if low <= short < low + step), low), value)
