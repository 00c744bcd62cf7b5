"""Decides whether 1,234 is about one or about a thousand, without letting any one row decide for the others.

A table is read with the point, and if some cell forbids that, with the comma. A witness is a row that forbids the
other mark, as 12,5 and 1,234.5 do. A doubt is a cell that both marks accept, and read differently. Doubts follow
the mark only if it has two witnesses, or if it is the point and the kind of file implies it. Otherwise the table is
refused. Replacing one row leaves a witness, so two accepted neighbours read every other row alike.
"""

from dataclasses import dataclass, field

from causal_aim.errors import InputError

_WITNESSES = 2
MARK_NAMES = {".": "point", ",": "comma"}


class OtherMarkError(InputError):
    """A number has the decimal mark that the table is not being read with."""

    def __init__(self, finding: str) -> None:
        super().__init__(f"{finding}; correct it, or state the table's mark with --decimal")
        self.finding = finding


@dataclass
class DecimalMark:
    """One pass's decimal mark, and the evidence for it. A mark that the holder `stated` needs none."""

    mark: str = "."
    stated: bool = False
    doubtful: str = ""
    witnesses: set[int] = field(default_factory=set)
    doubts: dict[int, str] = field(default_factory=dict)  # the first in a block, by where the block starts

    @property
    def settled(self) -> bool:
        return self.stated or len(self.witnesses) >= _WITNESSES

    def confirm(self) -> None:
        if self.doubts and not self.settled:
            raise InputError(
                f"{self.doubts[min(self.doubts)]} is ambiguous: its mark could start the decimals or separate the "
                "thousands, and too few other numbers show which; pass --decimal '.' or --decimal ',' "
                "(decimal= in Python)"
            )
