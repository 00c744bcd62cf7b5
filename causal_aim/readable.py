"""Numbers and small tables fit to be read, on a console or in a notebook."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from causal_aim.escaping import escaped

_ROUNDING = 1e-14  # what is smaller in size is left over from arithmetic on floats, and stands for 0


def readable(value: float, error: float | None = None) -> str:
    """The value to three digits, or to the second digit of its error. No zero has a sign."""
    if abs(value) < _ROUNDING or (error is not None and abs(value) < error / 1000 < math.inf):
        value = 0.0
    size = abs(value) / 10 if error is None else error
    if not math.isfinite(value) or not 1e-9 < size < 1e12:
        return f"{value:.3g}".replace("-", "−")
    digits = 1 - math.floor(math.log10(size))
    text = f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"
    return (text.rstrip("0").rstrip(".") if error is None and "." in text else text).replace("-", "−")


def rounded(value: float, error: float | None = None) -> str:
    """`readable`, in characters that every console has."""
    return readable(value, error).replace("−", "-")


def from_to(ends: Sequence[float], error: float | None = None) -> str:
    return " to ".join(rounded(end, error) for end in ends)


@dataclass(frozen=True)
class Display:
    """Each row begins with its label. Under a `header` the other cells are numbers, and line up on the right."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        rows = [list(map(escaped, row)) for row in ([self.header, *self.rows] if self.header else self.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        align = str.rjust if self.header else str.ljust
        lines = ("  ".join([row[0].ljust(widths[0]), *map(align, row[1:], widths[1:])]) for row in rows)
        return "\n".join([*map(str.rstrip, lines), *map(escaped, self.notes)])

    def html(self) -> str:
        def cell(tag: str, text: str, right: bool) -> str:
            return (
                f'<{tag} style="text-align: {"right" if right else "left"}">{escape(escaped(text))}</{tag}>'
            )

        def line(row: Sequence[str], tag: str) -> str:
            others = "".join(cell(tag, text, bool(self.header)) for text in row[1:])
            return f"<tr>{cell('th', row[0], False)}{others}</tr>"

        head = f"<thead>{line(self.header, 'th')}</thead>" if self.header else ""
        body = "".join(line(row, "td") for row in self.rows)
        notes = "".join(f"<p>{escape(escaped(note))}</p>" for note in self.notes)
        return f"<table>{head}<tbody>{body}</tbody></table>{notes}"


class Displayed:
    """Prints as its tables, and shows as them in a notebook. A dataclass needs `repr=False` to inherit that."""

    def _displays(self) -> Sequence[Display]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(display.text() for display in self._displays())

    def _repr_html_(self) -> str:
        return "".join(display.html() for display in self._displays())
