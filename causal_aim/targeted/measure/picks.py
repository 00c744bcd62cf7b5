"""Which of a search's candidates to make features of."""

from collections.abc import Iterator

from causal_aim.targeted.measure.candidates import Candidate
from causal_aim.targeted.measure.people import Noisy
from causal_aim.targeted.measure.search import Search

_MOST_PICKS = 16  # in one round
_FOR_CHECK = 0.2  # of a later pick's share, for measuring its strength
_FOR_CUT_CHECK = 0.1  # of a cut's, likewise
_FOR_CUT = 0.6  # of what the first pick leaves
_CONFIRMED = 0.7  # of the strength looked for: the picks stop at one that has less
_CUT_STRENGTH = 0.5  # a cut that has this part of its covariate's strength is taken for a step


def picks(
    search: Search, name: str, strongest: float, least: float, share: float, close: set[tuple[int, ...]]
) -> Iterator[tuple[Candidate, float]]:
    """The strongest, and then any others that the share can find and that stand their own measurement.

    Each comes with its strength. None is looked for below the `least`, and the `close` pairs are favoured.
    """
    ample = min(share / 3, search.share_to_find(strongest / 12))
    each = min(max(search.share_to_find(strongest / 2), ample), share)
    strength, sought = strongest, max(strongest / 4, least)
    for k in range(1, 1 + _MOST_PICKS):
        if share < each * (1 - 1e-9):
            return
        which = search.pick(f"{name}.{k}", each * (1 if k == 1 else 1 - _FOR_CHECK), close)
        if which is None:
            return
        share -= each
        if k > 1:
            strength = search.strength(f"strength of {name}.{k}", which, each * _FOR_CHECK).values[0]
            if strength < _CONFIRMED * sought:
                return
        pick = search.candidates[which]
        # A sharp step's bias grows with each row by which its cut is off, so that is picked again, and with care.
        for_cut = max(each, share * _FOR_CUT * (k == 1))
        if len(pick.columns) == 1 and share >= each and (found := _cut(search, f"{name}.{k}", pick, for_cut)):
            cut, seen = found
            share -= for_cut
            if pick.cut is not None or seen.values[0] > _CUT_STRENGTH * strength - seen.sd:
                yield cut, strength
            if pick.cut is None and seen.values[0] < _CUT_STRENGTH * strength + 3 * seen.sd:
                yield pick, strength
        else:
            yield pick, strength
        while (each := search.share_to_find(sought)) > share and sought < strongest / 1.3:
            sought *= 1.25


def _cut(search: Search, name: str, pick: Candidate, share: float) -> tuple[Candidate, Noisy] | None:
    """A strong cut of the pick's covariate, if it has any, and its measured strength."""
    which = search.pick_cut(f"{name} of a cut", pick.columns, (1 - _FOR_CUT_CHECK) * share)
    if which is None:
        return None
    seen = search.strength(f"strength of {name} of a cut", which, _FOR_CUT_CHECK * share)
    return search.candidates[which], seen
