"""Whether 1,234 is about one or about a thousand. The entry, its bounds and the delimiter decide. Rows only refuse.

Most numbers allow one decimal mark, as 12,5 and 1,234.5 do, or mean the same with either. A *doubt* is one that both
marks accept, and read differently. Its point starts the decimals. So does its comma, unless the bounds reach a thousand
and the delimiter is no semicolon. A table is refused if its entries then have both decimal marks, or if it has a doubt
that neither the kind of file nor another entry bears out.
"""

from dataclasses import dataclass, field

from causal_aim.errors import InputError
from causal_aim.schema.spelling import OTHER_MARK, parse_number

_NAMES = {".": "point", ",": "comma"}
_AMBIGUOUS = "is ambiguous: its mark could start the decimals or separate the thousands"
STATE_MARK = "pass --decimal '.' or --decimal ',' (decimal= in Python)"


class OtherMarkError(InputError):
    """A number has the decimal mark that the table is not being read with."""

    def __init__(self, finding: str) -> None:
        super().__init__(f"{finding}; correct it, or state the table's mark with --decimal")
        self.finding = finding


def is_doubt(folded: str) -> bool:
    point, comma = (parse_number(folded, mark) for mark in OTHER_MARK)
    return point is not None and comma is not None and point != comma


@dataclass
class DecimalMark:
    """The mark that one pass requires of every entry, and the evidence for it. A `stated` one needs none.

    `doubtful` and `semicolons` are the source's.
    """

    mark: str = "."
    stated: bool = False
    doubtful: str = ""
    semicolons: bool = False
    proved: bool = False
    doubts: dict[int, str] = field(default_factory=dict)  # the first in a block, by where the block starts

    @property
    def settled(self) -> bool:
        return self.stated or self.proved or (self.mark == "." and not self.doubtful)

    def of(self, folded: str, bounds: tuple[float, float]) -> str:
        """The entry's own mark. It is this pass's wherever both give the same."""
        if not self.stated and is_doubt(folded):
            grouped = max(map(abs, bounds)) >= 1000 and not self.semicolons
            return "," if "," in folded and not grouped else "."
        other = OTHER_MARK[self.mark]
        only_other = parse_number(folded, self.mark) is None and parse_number(folded, other) is not None
        return other if only_other else self.mark

    def needs_proof(self, folded: str) -> bool:
        return is_doubt(folded) and (self.mark == "," or any(mark in folded for mark in self.doubtful))

    def clash(self, cited: str, folded: str) -> OtherMarkError:
        what = _AMBIGUOUS if is_doubt(folded) else f"has a decimal {_NAMES[OTHER_MARK[self.mark]]}"
        return OtherMarkError(f"{cited} {what}")

    def confirm(self) -> None:
        if self.doubts and not self.settled:
            raise InputError(
                f"{self.doubts[min(self.doubts)]} {_AMBIGUOUS}, and no other number shows which; {STATE_MARK}"
            )
