"""Each outcome as it stands: its marginal, and each arm's unadjusted mean."""

import math
from collections.abc import Sequence

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.arms import Arms
from causal_aim.targeted.measure.people import People, by_cell, shortened
from causal_aim.targeted.questions.regressions import Mean
from causal_aim.targeted.record import Estimates, OutcomeSummary

_WINDOW = 2.5  # an outcome is clipped at so many standard deviations, in a small table


def measure_summaries(
    people: People, responses: Sequence[Mean], residual_sds: Floats, arms: Arms, share: float
) -> tuple[OutcomeSummary, ...]:
    count, (centres, sds) = len(arms.shares), np.transpose([(r.centre, r.sd) for r in responses])
    half_widths = np.maximum(
        _WINDOW * max(people.precision / 2000, 1) ** (1 / 3) * sds, [r.least_window for r in responses]
    )
    windows = np.array(
        [
            np.clip([c - r, c + r], *own.bounds)
            for c, r, own in zip(centres, half_widths, responses, strict=True)
        ]
    )
    radius = np.abs(windows - centres[:, None]).max(axis=1) * math.sqrt(len(responses))

    def sums(rows: Rows, weights: Floats) -> Floats:
        clipped = np.array([r.value(rows) for r in responses]).clip(*windows.T[..., None])
        values = (clipped - centres[:, None]) / radius[:, None]
        return by_cell(rows.arm, weights * shortened(np.nan_to_num(values)), count)

    # A row adds a vector of length 1 at most.
    measured = people.measure("arms' means", sums, sensitivity=2, share=share)
    seen = arms.seen * arms.shares
    shifts = measured.values.reshape(-1, count) * radius[:, None] / seen
    errors = np.sqrt(
        ((measured.sd * radius[:, None]) ** 2 + (shifts * arms.sd) ** 2) / seen**2
        + sds[:, None] ** 2 / seen / people.size
    )
    return tuple(
        OutcomeSummary(
            means=Estimates(values=(centres[j] + shifts[j]).clip(*windows[j]), errors=errors[j]),
            window=(float(windows[j, 0]), float(windows[j, 1])),
            seen=seen[j],
            sd=float(sds[j]),
            residual_sd=float(min(residual_sds[j], sds[j])),
            blank=arms.blanks[j],
        )
        for j in range(len(responses))
    )
