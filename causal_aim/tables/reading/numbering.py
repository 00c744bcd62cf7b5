"""Guards a column that is read by codes which were numbered from its rows.

There, a person with a label of their own moves the code of every label after it. If no label is one person's alone
in either of two neighbours, the two have the same labels, and so the same codes. Any other such table is refused.
"""

from collections import defaultdict

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.errors import InputError
from causal_aim.tables.reading.cells import plain_value, quote
from causal_aim.tables.reading.codebook import Codebook
from causal_aim.tables.reading.source import Cells, Coded


class Holders:
    """Some of the people who hold each code: two, if there are two."""

    def __init__(self, name: str, codebook: Codebook) -> None:
        self._name, self._codebook = name, codebook
        self._people: dict[int, set[float]] = defaultdict(set)

    def note(self, cells: Cells, people: Floats) -> None:
        coded = Coded.of(cells)
        least, most = np.full(len(coded.values), np.inf), np.full(len(coded.values), -np.inf)
        np.fmin.at(least, coded.positions, people)
        np.fmax.at(most, coded.positions, people)
        for code, one, other in zip(map(plain_value, coded.values), least, most, strict=True):
            if isinstance(code, int) and code in self._codebook.numbered and one <= other:
                self._people[code].update((one, other))

    def confirm(self) -> None:
        if alone := [code for code, people in self._people.items() if len(people) == 1]:
            raise InputError(
                f"column {self._name!r} is read by its codes, which count its labels in sorted order, and one "
                f"person alone has {quote(self._codebook.labels.get(min(alone), ''))} (code {min(alone)}). If the "
                "codes were made from the rows, that person moves everyone else's. List the labels under "
                "categories: in the schema, or, if the codes are a codebook's, save the column without its labels"
            )
