"""Writes a DataFrame in each format, with value labels and declared missing codes where the format has them."""

import gzip
import shutil
import struct
import zipfile

import numpy as np
import pandas as pd
import pyreadstat

_R_NA = bytes.fromhex("7ff00000000007a2")


def _r_text(text):
    raw = b"" if pd.isna(text) else text.encode()
    return struct.pack(">ii", 0x8009, -1 if pd.isna(text) else len(raw)) + raw


def _r_object(kind, items, **attributes):
    """R's serialisation, as "R Internals" describes it. `stored/` has files from R itself."""
    flags = kind | 0x200 * bool(attributes) | 0x100 * ("class" in attributes)
    pairs = (struct.pack(">ii", 0x402, 1) + _r_text(name) + value for name, value in attributes.items())
    end = struct.pack(">i", 254) * bool(attributes)
    return b"".join([struct.pack(">ii", flags, len(items)), *items, *pairs, end])


def _r_vector(values, **attributes):
    if any(isinstance(value, str) for value in values):
        return _r_object(16, [*map(_r_text, values)], **attributes)
    return _r_object(14, [_R_NA if pd.isna(v) else struct.pack(">d", v) for v in values], **attributes)


def rds(frame, path, labels=None, missing=None):
    columns = []
    for name, values in frame.items():
        attributes = {}
        if codebook := (labels or {}).get(name):
            attributes["labels"] = _r_vector(list(codebook), names=_r_vector(list(codebook.values())))
        if codes := (missing or {}).get(name):
            attributes["na_values"] = _r_vector(codes)
        if attributes:
            attributes["class"] = _r_vector(["haven_labelled_spss", "haven_labelled"])
        columns.append(_r_vector(list(values), **attributes))
    numbered = _r_object(13, [struct.pack(">i", n) for n in (-(2**31), -len(frame))])
    about = {"names": _r_vector(list(frame)), "row.names": numbered, "class": _r_vector(["data.frame"])}
    versions = struct.pack(">iii", 2, 0x40202, 0x20300)
    path.write_bytes(gzip.compress(b"X\n" + versions + _r_object(19, columns, **about)))


def sav(frame, path, labels=None, missing=None, **settings):
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, missing_ranges=missing, **settings)


def dta(frame, path, labels=None, missing=None, **settings):
    """Stata declares a missing value by storing a letter, .a to .z, in its place."""
    frame, labels, letters = frame.copy(), {name: dict(some) for name, some in (labels or {}).items()}, {}
    for name, codes in (missing or {}).items():
        lettered = dict(zip(codes, "abcdef", strict=False))
        frame[name] = pd.Series([lettered.get(code, code) for code in frame[name]], frame.index, object)
        letters[name] = list(lettered.values())
        if name in labels:
            labels[name] = {lettered.get(code, code): label for code, label in labels[name].items()}
    pyreadstat.write_dta(frame, path, variable_value_labels=labels, missing_user_values=letters, **settings)


def zipped(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("study/README.txt", "Collected in spring.")
        archive.writestr("study/table.csv", frame.to_csv(index=False))
        archive.writestr("__MACOSX/study/._table.csv", b"\0\5\26\7")


def folder(frame, path):
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir()
    (path / "_SUCCESS").touch()
    for number, rows in enumerate(np.array_split(np.arange(len(frame)), 3)):
        frame.iloc[rows].to_parquet(path / f"part-{number}.parquet", index=False)


LABELLED = {"dta": dta, "sav": sav, "rds": rds}
WRITERS = {
    **LABELLED,
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv.gz": lambda frame, path: frame.to_csv(path, sep="\t", index=False, compression="gzip"),
    "zip": zipped,
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "parquet": lambda frame, path: frame.to_parquet(path, row_group_size=2),
    "folder": folder,
    "feather": lambda frame, path: frame.reset_index(drop=True).to_feather(path, chunksize=2),
    "zsav": lambda frame, path: sav(frame, path, compress=True),
    "por": pyreadstat.write_por,
    "sas7bdat": pyreadstat.write_sas7bdat,
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
}
