"""The encoding that an SPSS or SAS file declares, by Python's name for it. None leaves its bytes to the schema.

ReadStat reports it only if every label decodes. Labels may come from the rows, so that would let one person decide.
"""

import codecs
import mmap
import struct
from contextlib import suppress
from pathlib import Path

from pandas.io.sas.sas_constants import encoding_names, encoding_offset

_SPSS_PAGES = {
    **{28590 + part: f"iso8859-{part}" for part in range(1, 17)},
    **{2: "cp1252", 3: "cp1252", 10000: "mac-roman", 20866: "koi8-r", 21866: "koi8-u"},
    **{20932: "euc-jp", 51932: "euc-jp", 51936: "gbk", 51949: "euc-kr", 54936: "gb18030"},
}


def spss_encoding(path: Path) -> str | None:
    """Windows' number for the code page ends the record of type 7 and subtype 3."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        order = "<" if content[64:65] != b"\0" else ">"  # the layout code, a small number
        if (start := content.find(struct.pack(f"{order}4i", 7, 3, 4, 8))) < 0:
            return None
        (page,) = struct.unpack_from(f"{order}i", content, start + 44)
    with suppress(LookupError):
        return codecs.lookup(_SPSS_PAGES.get(page, f"cp{page}")).name
    return None


def sas_encoding(path: Path) -> str | None:
    """Of a table or a catalogue. It is one byte of the header, which is 0 if none was declared."""
    with path.open("rb") as file:
        number = int.from_bytes(file.read(encoding_offset + 1)[encoding_offset:])
    return encoding_names.get(number) if number else None
