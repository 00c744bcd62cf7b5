"""Each covariate's mean and shares in each arm: the whole table's, moved by the measured balance.

With p the arms' shares and d each arm's difference from the control, arm k lies d_k − Σ p_j d_j from the whole table.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from causal_aim.arrays import Bools, Floats
from causal_aim.inference.profiles import ColumnTable
from causal_aim.schema.schema import Schema
from causal_aim.targeted.analyse.description import CLEAR
from causal_aim.targeted.posterior.columns import Lines, lines_of
from causal_aim.targeted.posterior.links import Posterior
from causal_aim.targeted.record import Record

_LEAST_PRESENT = 0.01  # of an arm's rows: those that a number's mean is of


class TableOne:
    def __init__(self, record: Record, schema: Schema, n: int, posterior: Posterior, level: float) -> None:
        self._record, self._schema, self._n, self._posterior = record, schema, n, posterior
        self._z, self._shares = float(ndtri((1 + level) / 2)), posterior.shares
        errors = record.shares.errors / record.shares.values.sum()
        self._least_shares = np.maximum(self._shares - self._z * errors, 1 / n)[:, None]
        self._occupied = (self._shares > CLEAR * errors)[:, None]
        self._shared = posterior.balance()
        self._own = posterior.balance({term.column for term in posterior.terms})
        self._trial = schema.treatment.randomised and not schema.strata

    def tables(self) -> list[ColumnTable]:
        pairs = zip(self._schema.covariates, self._record.marginals, strict=False)
        return [self._table(j, lines_of(*pair, self._n)) for j, pair in enumerate(pairs)]

    def _table(self, column: int, lines: Lines) -> ColumnTable:
        reach = self._z * lines.errors
        whole = np.clip([lines.values - reach, lines.values + reach], *lines.limits)
        whole = whole if lines.measured else lines.limits
        possible = self._possible(lines, whole)
        shifts, variances, linked = self._shifts(column, lines, possible)
        measured = linked & self._occupied & lines.measured
        values = (lines.values + shifts * measured).clip(*possible)
        if lines.shares.all():  # they sum to 1, unless they were clipped
            values /= np.maximum(values.sum(axis=1, keepdims=True), 1e-300)
        errors = np.sqrt(lines.errors**2 + variances)
        # Where the arms were not told apart, only chance or arithmetic limits how far they differ.
        limited = measured | (self._trial and lines.measured)
        ends = np.clip([values - self._z * errors, values + self._z * errors], *possible)
        ends = np.concatenate([whole[:, None], np.where(limited, ends, possible)], axis=1)
        values, limited = (
            np.vstack([lines.values, values]),
            np.vstack([np.full_like(linked, lines.measured), limited]),
        )
        return ColumnTable(
            column=column,
            names=lines.names,
            shares=lines.shares,
            values=values,
            errors=np.where(limited, np.vstack([lines.errors, errors]), (ends[1] - ends[0]) / np.sqrt(12)),
            low=np.minimum(ends[0], values),
            high=np.maximum(ends[1], values),
            measured=np.vstack([np.full_like(linked, lines.measured), measured]),
        )

    def _possible(self, lines: Lines, whole: Floats) -> Floats:
        """(2, arms, lines): the least and the most that an arm can have, given the `whole` table's interval.

        The other arms stay within the limits. And a part p of the rows has a mean within √((1 − p) / p) standard
        deviations of the whole's, by the Cauchy-Schwarz inequality.
        """
        (low, high), numbers = lines.limits, ~lines.shares
        blank = whole[1, -1] * numbers if lines.shares[-1] else 0
        parts = np.maximum(self._least_shares - blank, 1 / self._n)
        reach = np.where(numbers, (lines.sds + self._z * lines.errors) * np.sqrt(1 / parts - 1), np.inf)
        least = np.maximum(high - (high - whole[0]) / parts, whole[0] - reach)
        most = np.minimum(low + (whole[1] - low) / parts, whole[1] + reach)
        return np.clip([least, most], low, high)

    def _shifts(self, column: int, lines: Lines, possible: Floats) -> tuple[Floats, Floats, Bools]:
        """How far each arm lies from the whole table, and its variance: (arms, lines). Then which have links."""
        terms = self._posterior.terms
        places = [k for k, term in enumerate(terms) if term.column == column]
        codes, matrix = [str(code) for code in lines.codes], np.zeros((len(lines.codes), len(places)))
        for place, term in enumerate(terms[k] for k in places):
            matrix[:, place] = term.sd * np.equal(codes, str(None if term.code is None else float(term.code)))
        linked = np.count_nonzero(matrix, axis=1) > 0
        by_chance = (lines.sds**2 + lines.noise * lines.shares) * (1 / self._least_shares - 1) / self._n
        unknown = by_chance if self._trial else (possible[1] - possible[0]) ** 2 / 12
        labels = np.array([code is not None and not np.isnan(code) for code in lines.codes])
        rest = np.zeros_like(unknown)
        if (labels & linked).any() and (labels & ~linked).any():
            # The reference has what the others leave, and so shares the doubt about those that have no term.
            reference = int(np.argmax(np.where(labels & ~linked, lines.values, -1)))
            matrix[reference], linked[reference] = -matrix.sum(axis=0), True
            hidden = ~linked * np.minimum(lines.values / np.maximum(lines.errors, 1e-300), 1)
            rest[:, reference] = unknown @ hidden
        shifts, variances = self._from_whole(matrix, places)
        # The rows of a rare label lie far out, so clipping takes the most from its links.
        variances += (np.where(lines.shares, 1 - 2 * lines.values, 0) ** 2 * shifts) ** 2
        if not lines.shares[0]:
            # A number's term is 0 in a blank row. Its links were clipped, and so lack what lies in a long tail.
            blank = lines.values[1:].sum() + shifts[:, 1:].sum(axis=1)
            present = np.clip(1 - blank, _LEAST_PRESENT, 1)
            kept = min(np.linalg.norm(matrix[0]) / max(lines.sds[0], 1e-300), 1)
            variances[:, 0] += ((1 - kept) * shifts[:, 0]) ** 2 + (1 - kept**2) * by_chance[:, 0]
            shifts[:, 0], variances[:, 0] = shifts[:, 0] / present, variances[:, 0] / present**2
        return shifts, np.where(linked, variances + rest, unknown), linked

    def _from_whole(self, matrix: Floats, places: Sequence[int]) -> tuple[Floats, Floats]:
        """For the lines that are this `matrix` times the terms at these `places`. As in `balance`, the values are
        shrunk together, and the errors are those under the column's own prior.
        """
        values = np.array([matrix @ law.mean[places] for law in self._shared])
        own = np.array([matrix @ law.mean[places] for law in self._own])
        variances = np.array([np.sum((matrix @ law.factor[places]) ** 2, axis=1) for law in self._own])
        variances += (own - values) ** 2
        # All the differences have the control's error in them.
        squares = self._posterior.links.balance.errors[:, places] ** 2 @ matrix.T**2 + 1e-300
        common = squares[0] / (squares[0] + squares[1:])
        weights = np.eye(len(self._shares))[:, 1:] - self._shares[1:]
        return weights @ values, (weights @ np.sqrt(variances * common)) ** 2 + weights**2 @ (
            variances * (1 - common)
        )
