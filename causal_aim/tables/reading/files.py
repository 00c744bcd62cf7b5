"""Opens a table's file by what is in it, whatever its name ends in."""

import bz2
import gzip
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from causal_aim.errors import InputError
from causal_aim.tables.reading.formats.arrow import feather
from causal_aim.tables.reading.formats.delimited import Opener, delimited
from causal_aim.tables.reading.formats.parquet import parquet_file, parquet_folder
from causal_aim.tables.reading.formats.stata import stata
from causal_aim.tables.reading.formats.workbook import workbook
from causal_aim.tables.reading.header import choose
from causal_aim.tables.reading.source import ReadOptions, Source, Wanted

_SIGNATURES = {
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "Excel": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x08\x0e-\x1f]|PAR1.{0,40}\x00",
    "Feather": rb"ARROW1\x00|FEA1.{0,500}\x00|\xff\xff\xff\xff",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    "SPSS": rb"\$FL[23]@",
    "SPSS portable": rb".{0,80}SPSS PORT FILE",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB(?:RARY|V8)",
    "R": rb"RD[XAB][23]\n|[XB]\n[\x00\x02\x03]\x00|A\r?\n[23]\r?\n[0-9]{6}",
    "SAS catalogue": rb"\x00{12}\xc2\xea\x81\x63",
    "SAS CPORT": rb"\*\*COMPRESSED\*\*",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "7z": rb"7z\xbc\xaf",
    "tar": rb".{257}ustar[\x00 ][0 ][0\x00]",
}
_REMEDIES = {
    "SAS catalogue": "it holds only value labels, so name the .sas7bdat file beside it",
    "SAS CPORT": "only SAS can open it, so export the table as .sas7bdat, or with the XPORT engine",
}
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (
    *(OSError, EOFError, ValueError, struct.error, pa.ArrowException),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
)


@contextmanager
def opened(path: Path, wanted: Wanted, options: ReadOptions) -> Iterator[Source]:
    """The file as a source with these columns. Faults met within the block are reported against the file."""
    try:
        yield _source(path, wanted, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except UnicodeError as error:
        raise InputError(
            f"{path}: its text cannot be decoded ({error}); name its encoding with --encoding"
        ) from None
    except _DAMAGE as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"cannot read the table {path}: {reason}") from None


def _source(path: Path, wanted: Wanted, options: ReadOptions) -> Source:
    if path.is_dir():
        return parquet_folder(path)
    if path.exists() and not path.is_file():
        raise InputError("it is a pipe or a device, which cannot be read twice; save the table to a file")
    opener: Opener = partial(_unpacked, open, path)
    match kind := _kind(opener):
        case "zip" if not _is_workbook(path):
            return _zipped(path, wanted, options)
        case "zip" | "Excel":
            return workbook(path, wanted, options)
        case "Parquet":
            return parquet_file(path)
        case "Feather":
            return feather(path)
        case "Stata":
            return stata(path, options)
        case "SPSS" | "SPSS portable" | "SAS" | "SAS transport":
            from causal_aim.tables.reading.formats.readstat import READERS

            return READERS[kind](path, options)
    with opener() as file:
        head = file.read(16)
    unpack = next((function for mark, function in _COMPRESSIONS.items() if re.match(mark, head)), open)
    return _streamed(partial(_unpacked, unpack, path), wanted, options)


def _unpacked(unpack: Callable[..., Any], path: Path) -> IO[bytes]:
    return unpack(path, "rb")


def _kind(opener: Opener) -> str | None:
    with opener() as file:
        head = file.read(512)
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, head, re.DOTALL)), None)


def _streamed(opener: Opener, wanted: Wanted, options: ReadOptions) -> Source:
    """The formats that are read from start to end, and so may be compressed."""
    match kind := _kind(opener):
        case None:
            return delimited(opener, wanted, options)
        case "R":
            from causal_aim.tables.reading.formats.r import r_data

            with opener() as file:
                return r_data(file.read(), wanted, options)
    raise InputError(f"it holds a file in the {kind} format; {_REMEDIES.get(kind, 'unpack it first')}")


def _is_workbook(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return bool({"[Content_Types].xml", "mimetype", "xl/workbook.xml"} & set(archive.namelist()))


def _zipped(path: Path, wanted: Wanted, options: ReadOptions) -> Source:
    """The table among an archive's files, beside which there may be a codebook or a note."""
    with zipfile.ZipFile(path) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]  # macOS adds such twins
    tables = [name for name in names if name.lower().endswith((".csv", ".tsv", ".tab"))]
    sources, faults = {}, []
    for name in [options.sheet] if options.sheet in names else tables or names:
        try:
            sources[name] = _streamed(partial(_member, path, name), wanted, options)
        except InputError as error:
            faults.append(f"{name}: {error}")
    if not sources:
        raise InputError(faults[0] if faults else "it is a zip archive with no file in it")
    return sources[choose("file", {name: source.header for name, source in sources.items()}, wanted, options)]


def _member(path: Path, name: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # the file stays open until its member is closed
        try:
            return archive.open(name)
        except RuntimeError:
            raise InputError(
                "it has a password, or is compressed in an unusual way; unzip it first"
            ) from None
