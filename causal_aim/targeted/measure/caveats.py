"""Notes on the covariates that the models could not follow."""

from causal_aim.errors import in_words
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.features import Features

_UNRESOLVED_NOTE = (
    "Nearly all rows of {} fell in one bin however far the release zoomed in, so it is not adjusted for. If it does "
    "vary, the holder could give it tighter bounds."
)
_UNHELD_NOTE = (
    "The models had too little budget or room to follow all of {}. The interval allows for what a search found there. "
    "The holder could merge rare labels, or leave out covariates that do not confound."
)
_MOST_NAMED = 5  # covariates in one note


def caveats(features: Features, cells: Cells | None) -> tuple[str, ...]:
    unresolved, unheld = [], []
    for j, column in enumerate(features.grid.columns):
        name = column.declared.name
        if column.distribution and not column.distribution.resolved:
            unresolved.append(name)
        if (
            not features.holds(j)
            and len(features.grid.shares[j]) > 2
            and not (cells and name == cells.column)
        ):
            unheld.append(name)
    notes = ((_UNRESOLVED_NOTE, unresolved), (_UNHELD_NOTE, unheld))
    return tuple(note.format(_listed(names)) for note, names in notes if names)


def _listed(names: list[str]) -> str:
    more = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
    return in_words([*map(repr, names[:_MOST_NAMED]), *more])
