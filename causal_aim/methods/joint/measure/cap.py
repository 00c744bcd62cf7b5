"""The cap on a person's weight. All noise in the models grows with it, and bounds may be loose."""

import math

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.joint import JointRows
from causal_aim.data.rows import Rows
from causal_aim.methods.joint.measure.people import Heavy, People, Weigher
from causal_aim.methods.joint.models import heaviest
from causal_aim.methods.joint.record import BEYOND_CAP
from causal_aim.methods.targeted.measure.radius import choose_radius
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import Table, ticks

_CAPS = 64
_BEYOND = 40  # people, in scales of the selection's noise
_PEOPLE_BEYOND = (0.02, 0.15)  # as a share of them
_LOST = 15  # the weight that a cap may cut, in standard deviations of a count's noise
_WEIGHT_LOST = (0.03, 0.1)  # as a share of what it leaves
_ODDS = 30  # against there being people at the cap itself. They double with the weight.


def capped(table: Table, budget: Budget, share: float) -> People:
    """With a cap that few people exceed, raised if those few hold much of the weight. Each step has half the share."""
    schema, most = table.schema, heaviest(table.schema)
    least = max(schema.weights.bounds[0], most / 2**16) if schema.weights else 1
    if least == most:
        return People(table, Weigher(most))
    caps = np.geomspace(least, most, _CAPS) if schema.weights else np.arange(1.0, most + 1)
    aim = np.clip(_BEYOND * 2 / budget.selection_epsilon(share / 2) / table.n, *_PEOPLE_BEYOND) * table.n
    name = "cap on a person's weight"
    cap = choose_radius(table, budget, name, lambda rows: _weights(table, rows), caps, aim, share / 2)
    return People(table, Weigher(most)) if cap == most else _raised(table, budget, cap, share / 2)


def _raised(table: Table, budget: Budget, cap: float, share: float) -> People:
    most = heaviest(table.schema)
    knots = np.minimum(cap * 2.0 ** np.arange(math.ceil(math.log2(most / cap)) + 1), most)

    def counts(rows: Rows) -> Floats:
        """Each person is shared between the knots on either side, so that their weight is kept."""
        weights = _weights(table, rows)
        hats = (np.interp(weights, np.r_[0, knots], hat) for hat in np.eye(len(knots) + 1)[1:])
        return np.array([ticks(hat).sum() for hat in hats])

    # A person adds non-negative terms that sum to 1 at most.
    seen = budget.gaussian(BEYOND_CAP, table.total(counts), sensitivity=math.sqrt(2), share=share)
    # Noise at a far knot would be a vast weight, so a count must stand out more there.
    masses = seen.values * (seen.values > seen.sd * np.sqrt(2 * np.log(_ODDS * knots / cap)))
    masses[0] = max(seen.values[0], seen.sd)
    kept = np.minimum(knots[:, None], knots) @ masses
    lost = kept[-1] / kept - 1
    best = np.argmax(lost <= np.clip(_LOST * seen.sd * knots / kept, *_WEIGHT_LOST))
    heavy = _heavy(knots / knots[best], masses) if best else None
    return People(table, Weigher(float(knots[best])), uncapped=1 + float(lost[best]), heavy=heavy)


def _heavy(knots: Floats, masses: Floats) -> Heavy:
    """So many people of one weight have the same second and fourth moments. The light ones count as equal."""
    light = max(1 - masses[1:].sum(), masses[0])
    weights, shares = np.r_[knots[0] * masses[0] / light, knots[1:]], np.r_[light, masses[1:]]
    second, fourth = (float(weights**power @ shares) for power in (2, 4))
    return Heavy(share=min(second**2 / fourth, 1), weight=math.sqrt(fourth / second))


def _weights(table: Table, rows: Rows) -> Floats:
    """Each person's. The sum is exact, so it does not depend on the order of their rows."""
    joint, unit = JointRows.of(rows, table.schema), heaviest(table.schema) / 2**15
    return joint.by_person(Weigher(unit).parts(joint)) * unit
