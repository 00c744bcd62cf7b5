import numpy as np
import pandas as pd
import pytest

from causal_aim import Schema
from causal_aim.tables.reading.reader import read_table
from causal_aim.tables.reading.source import ReadOptions
from causal_aim.tables.table import rows_of


@pytest.fixture
def spec():
    return {
        "treatment": {"column": "treat"},
        "outcome": {"column": "pay", "bounds": [-10, 65000]},
        "person": "row",
        "covariates": {
            "âge": {"bounds": [16, 60], "integer": True},
            "city": {"categories": ["Zürich", "St. Gallen", "Bern, BE"]},
            "grade": {"categories": [1, 2, 3]},
        },
    }


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "id": ["a", "b", "c", "d", "e"],
            "âge": [37, 22, 30, 27, 60],
            "city": ["Zürich", "Bern, BE", None, "St. Gallen", "Zürich"],
            "grade": [1, 3, 2, 2, 1],
            "treat": [1, 0, 1, 0, 0],
            "pay": [9930.5, 1.125, 24909.25, 0.0, -2.75],
        }
    )


@pytest.fixture
def clean():
    """What `read` must give for `frame`: n, and a list a column."""
    columns = [[37, 22, 30, 27, 60], [0, 2, -1, 1, 0], [0, 2, 1, 1, 0], [1, 0, 1, 0, 0]]
    return 5, [*columns, [9930.5, 1.125, 24909.25, 0, -2.75]]


@pytest.fixture
def read(spec, tmp_path):
    """Reads a DataFrame, a path, or a file's text or bytes. A missing covariate comes back as -1."""

    def read(data, **options):
        if isinstance(data, str | bytes):
            (tmp_path / "table.csv").write_bytes(data.encode() if isinstance(data, str) else data)
            data = tmp_path / "table.csv"
        table, read.tally = read_table(data, Schema.from_dict(spec), ReadOptions(**options))
        rows = rows_of(table)
        return table.n, np.nan_to_num(np.vstack([rows.x, rows.t, rows.y]), nan=-1).tolist()

    return read


@pytest.fixture
def column(read, spec, tmp_path):
    """Reads some values as the one covariate `x`, through a writer, and gives them as they were encoded."""

    def column(values, declaration, write=None, **settings):
        spec["covariates"] = {"x": declaration}
        data = pd.DataFrame({"x": values, "treat": np.arange(len(values)) % 2, "pay": 1.0})
        if write is None:
            return read(data)[1][0]
        write(data, tmp_path / "table", **settings)
        return read(tmp_path / "table")[1][0]

    return column


@pytest.fixture
def plain(frame, spec):
    """`frame`, with names and labels that the oldest formats can hold. It still reads as `clean`."""
    spec["covariates"] = dict(zip(["age", "city", "grade"], spec["covariates"].values(), strict=True))
    spec["covariates"]["city"]["categories"][0] = "Zurich"
    return frame.rename(columns={"âge": "age"}).replace("Zürich", "Zurich")
