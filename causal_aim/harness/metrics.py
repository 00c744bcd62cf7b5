"""Each cell's metrics and their Monte Carlo errors, gathered in one pass over a log."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import pandas as pd
from scipy.special import ndtri

from causal_aim.harness.log import cell_key
from causal_aim.harness.plan import COORDINATES, CellKey
from causal_aim.harness.replication import YARDSTICK, Record

ALPHA = 0.05
METRICS = ("rmse", "bias", "mae", "coverage", "ci_length", "interval_score", "tvd")
COLUMNS = (*COORDINATES, "n_rep", "n_failed", *METRICS, "seconds", *(f"{name}_se" for name in METRICS))

_FLOAT_BITS = 1074  # Every float is a whole multiple of 2⁻¹⁰⁷⁴.


class _Mean:
    """Sums are exact, so a summary does not depend on the order in which replications ended."""

    def __init__(self) -> None:
        self.count = self._sum = self._squares = 0

    def add(self, value: float) -> None:
        numerator, denominator = value.as_integer_ratio()
        shift = _FLOAT_BITS + 1 - denominator.bit_length()
        self.count += 1
        self._sum += numerator << shift
        self._squares += numerator**2 << 2 * shift

    @property
    def value(self) -> float:
        return self._sum / (self.count << _FLOAT_BITS)

    @property
    def std_error(self) -> float:
        if self.count < 2:
            return math.nan
        scatter = self.count * self._squares - self._sum**2
        return math.sqrt(scatter / (self.count**2 * (self.count - 1) << 2 * _FLOAT_BITS))


def scores(effect: Mapping[str, float]) -> dict[str, float]:
    """One replication's terms. The interval score is Winkler's: the width, plus 2/α times any miss."""
    truth, low, high = effect["truth"], effect["low"], effect["high"]
    error, miss = effect["value"] - truth, max(low - truth, truth - high, 0.0)
    return {
        "rmse": error**2,
        "bias": error,
        "mae": abs(error),
        "coverage": float(miss == 0),
        "ci_length": high - low,
        "interval_score": high - low + 2 / ALPHA * miss,
    }


def relative_scores(effect: Mapping[str, float], std_error: float) -> dict[str, float]:
    """The error in non-private standard errors, and the width in non-private widths."""
    error = (effect["value"] - effect["truth"]) / std_error
    return {
        "relative_rmse": error**2,
        "relative_bias": error,
        "relative_length": (effect["high"] - effect["low"]) / (2 * ndtri(1 - ALPHA / 2) * std_error),
    }


class Summary:
    """Its memory grows with the number of cells, not of replications."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self._means: dict[CellKey, dict[str, _Mean]] = defaultdict(lambda: defaultdict(_Mean))
        self.first_errors: dict[CellKey, str] = {}
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        means = self._means[cell_key(record)]
        means["seconds"].add(record["seconds"])
        if "error" in record:
            self.first_errors.setdefault(cell_key(record), record["error"])
            return
        for name, effect in record["effects"].items():
            yardstick = record.get("extras", {}).get(YARDSTICK.format(name))
            terms = scores(effect) | (relative_scores(effect, yardstick) if yardstick else {})
            for metric, value in terms.items():
                means[metric if name == "ate" else f"{name}_{metric}"].add(value)
        if record["tvd"] is not None:
            means["tvd"].add(record["tvd"])

    def frame(self, order: Iterable[CellKey] | None = None) -> pd.DataFrame:
        """A row a cell. `n_rep` counts the failures too; the metrics are over the other replications.

        An effect other than the ATE has columns of its own, such as `att_rmse`.
        """
        keys = self._means if order is None else [key for key in order if key in self._means]
        frame = pd.DataFrame([self._row(key) for key in keys])
        return frame.reindex(columns=[*COLUMNS, *sorted(set(frame.columns) - set(COLUMNS))])

    def _row(self, key: CellKey) -> Record:
        means = self._means[key]
        row: Record = dict(zip(COORDINATES, key, strict=True))
        row["n_rep"] = means["seconds"].count
        row["n_failed"] = row["n_rep"] - (means["rmse"].count if "rmse" in means else 0)
        for name, mean in means.items():
            value, std_error = mean.value, mean.std_error
            if name.endswith("rmse") and value > 0:
                value, std_error = math.sqrt(value), std_error / (2 * math.sqrt(value))
            row[name], row[f"{name}_se"] = value, std_error
        del row["seconds_se"]
        return row
