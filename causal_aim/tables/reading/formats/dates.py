"""Dates that a statistics package stores as counts, and shows through a format."""

from collections.abc import Callable
from datetime import datetime, time, timedelta

from causal_aim.tables.reading.codebook import Codebook
from causal_aim.tables.reading.source import Cells, Coded

Calendar = Callable[[float], object]

YEAR_1960, YEAR_1970 = datetime(1960, 1, 1), datetime(1970, 1, 1)


def days_since(origin: datetime) -> Calendar:
    return lambda count: origin + timedelta(days=count // 1)


def seconds_since(origin: datetime, per_second: int = 1) -> Calendar:
    return lambda count: origin + timedelta(seconds=count / per_second)


def clock(seconds: float) -> time | timedelta:
    span = timedelta(seconds=seconds)
    return (YEAR_1970 + span).time() if span.days == 0 else span


def dated(cells: Cells, calendar: Calendar, codebook: Codebook) -> Coded:
    """A labelled count is a code, and one that is no date is left for the schema to list as missing."""

    def convert(count: object) -> object:
        if not isinstance(count, int | float) or count in codebook.labels:
            return count
        try:
            return calendar(count)
        except (OverflowError, ValueError):
            return count

    return Coded.of(cells).map(convert)
