"""Excel and OpenDocument workbooks. A sheet has about a million rows at most, and is held in memory."""

import io
import re
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from causal_aim.errors import InputError, require_choice
from causal_aim.tables.reading.formats import exports
from causal_aim.tables.reading.header import EMPTY, SEARCHED_ROWS, choose, scorer
from causal_aim.tables.reading.source import Block, Coded, ReadOptions, Source, Wanted, block_rows, places

_TEXT_CELL = re.compile(rb'<c r="[A-Z]+([0-9]+)"[^>]* t="(?:s|str|inlineStr|e)"')


@dataclass(frozen=True)
class _Table:
    sheet: CalamineSheet
    header_line: int
    header: list[str]

    @property
    def last_line(self) -> int:
        return self.sheet.end[0] + 1 if self.sheet.end else 0


def workbook(path: Path, wanted: Wanted, options: ReadOptions) -> Source:
    """Every row from the header down to the last that was written to is a person, blank or not."""
    table = _find_table(path, wanted, options)
    below = list(islice(table.sheet.iter_rows(), table.header_line, table.header_line + 2))
    skipped = exports.extra_header_rows(table.header, below, wanted)
    top, last = (
        table.header_line + skipped,
        max(table.last_line, _last_text_row(path, table.sheet.name)),
    )

    def blocks(columns: Sequence[int]) -> Iterator[Block]:
        blank: list[Any] = [""] * len(table.header)
        rows = islice(chain(table.sheet.iter_rows(), repeat(blank)), top, last)
        before = 0
        while batch := list(islice(rows, block_rows(len(table.header)))):
            cells = [Coded.of([row[j] for row in batch]) for j in columns]
            yield Block(cells, len(batch), places(before, "sheet row", range(top + before + 1, last + 1)))
            before += len(batch)

    return Source(table.header, blocks, ".,", notes=exports.note(skipped))


def _find_table(path: Path, wanted: Wanted, options: ReadOptions) -> _Table:
    """The sheet and the first row in which the most names appear."""
    score, tables = scorer(wanted.names), {}
    try:
        with _repacked(path) as file:  # not by path, which would trust the file's extension
            book = CalamineWorkbook.from_filelike(file)
        titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        for title in titles if options.sheet is None else [require_choice("sheet", options.sheet, titles)]:
            sheet = book.get_sheet_by_name(title)
            if top := list(islice(_filled_rows(sheet), SEARCHED_ROWS)):
                tables[title] = _Table(sheet, *max(top, key=lambda numbered: score(numbered[1])))
    except (CalamineError, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(
            f"it is not a workbook that can be opened ({error}); save it again, without a password"
        ) from None
    if not tables:
        raise InputError(EMPTY)
    return tables[choose("sheet", {title: table.header for title, table in tables.items()}, wanted, options)]


def _repacked(path: Path) -> IO[bytes]:
    """calamine refuses a zip whose two records of a member differ, as many programs leave them. Python's are alike."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return path.open("rb")
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(path) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name, member in {member.filename: member for member in old.infolist()}.items():
            with (
                old.open(member) as source,
                new.open(name, "w", force_zip64=member.file_size > 2**30) as target,
            ):
                shutil.copyfileobj(source, target)
    packed.seek(0)
    return packed


def _filled_rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[str]]]:
    for line, row in enumerate(sheet.iter_rows() if sheet.height else (), 1):
        names = [str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell) for cell in row]
        if "".join(names).strip():
            yield line, names


def _last_text_row(path: Path, title: str) -> int:
    """pandas writes a blank as an empty text, which calamine drops from a sheet's end. 0 if it is not an .xlsx."""
    try:
        with zipfile.ZipFile(path) as archive:
            book, links = (
                ElementTree.fromstring(archive.read(name))
                for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
            )
            ids = {
                sheet.get("name"): value
                for sheet in book.iterfind("{*}sheets/{*}sheet")
                for key, value in sheet.items()
                if key.endswith("}id")
            }
            target = {link.get("Id"): link.attrib["Target"] for link in links}[ids[title]]
            last, tail = 0, b""
            with archive.open(target[1:] if target.startswith("/") else f"xl/{target}") as file:
                while chunk := file.read(2**20):
                    last, tail = max([last, *map(int, _TEXT_CELL.findall(tail + chunk))]), chunk[-200:]
            return last
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        return 0
