"""Numbers fit to be read."""

import math


def readable(value: float, error: float | None = None) -> str:
    """The value to three digits, or to the second digit of its error."""
    size = abs(value) / 10 if error is None else error
    if not math.isfinite(value) or not 1e-9 < size < 1e12:
        return f"{value:.3g}".replace("-", "−")
    digits = 1 - math.floor(math.log10(size))
    text = f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"
    return (text.rstrip("0").rstrip(".") if error is None and "." in text else text).replace("-", "−")
