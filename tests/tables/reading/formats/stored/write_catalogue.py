"""Writes formats.sas7bcat through ReadStat's C library, since pyreadstat can only read a catalogue."""

import ctypes
from pathlib import Path

LABELS = {1: "Yes", 2: "No", 8: "Refused"}
DOUBLE = 5


def main():
    library, chunks = ctypes.CDLL("libreadstat.so.1"), []
    library.readstat_writer_init.restype = library.readstat_add_label_set.restype = ctypes.c_void_p

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p)
    def write(start, size, _):
        chunks.append(ctypes.string_at(start, size))
        return size

    writer = ctypes.c_void_p(library.readstat_writer_init())
    library.readstat_set_data_writer(writer, write)
    answer = ctypes.c_void_p(library.readstat_add_label_set(writer, DOUBLE, b"ANSWER"))
    for code, label in LABELS.items():
        library.readstat_label_double_value(answer, ctypes.c_double(code), label.encode())
    library.readstat_begin_writing_sas7bcat(writer, None)
    library.readstat_end_writing(writer)
    Path(__file__).with_name("formats.sas7bcat").write_bytes(b"".join(chunks))


if __name__ == "__main__":
    main()
