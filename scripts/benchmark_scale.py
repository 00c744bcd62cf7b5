"""The time and memory that a large table takes to release from Parquet, beside pandas reading its CSV.

    python scripts/benchmark_scale.py [--rows 1000000 10000000] [--method targeted causal] [--panel] [--folder DIR]

The table is simulated: 10 real-valued, 5 whole and 5 labelled covariates, a treatment and an outcome. Each
measurement is a fresh process, imports included. Ten million rows need about 3 GB of disk while it runs.
In a `--panel`, each person has four rows on average, which stand anywhere in the file.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml

CHUNK_ROWS = 250_000
LABELS = ["north", "south", "east", "west", "centre"]
SCHEMA = {
    "treatment": {"column": "treat"},
    "outcome": {"column": "outcome", "bounds": [-50, 50]},
    "covariates": {
        **{f"real{j}": {"bounds": [-6, 6]} for j in range(10)},
        **{f"whole{j}": {"bounds": [0, 99], "integer": True} for j in range(5)},
        **{f"label{j}": {"categories": list(LABELS)} for j in range(5)},
    },
}
TRUE_EFFECT = 2.0


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    gibibytes: float
    output: str


def write_tables(folder: Path, rows: int, panel: bool) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    rng = np.random.default_rng(0)

    def chunk(size: int) -> pa.Table:
        real = rng.normal(size=(10, size)).round(6)
        treat = rng.random(size) < 1 / (1 + np.exp(-real[0] / 2))
        outcome = TRUE_EFFECT * treat + real[0] + real[1] + rng.normal(size=size)
        return pa.table(
            {f"real{j}": real[j] for j in range(10)}
            | {f"whole{j}": rng.integers(100, size=size) for j in range(5)}
            | {f"label{j}": pa.array(LABELS).take(rng.integers(5, size=size)) for j in range(5)}
            | {"treat": treat.astype(np.int64), "outcome": outcome.round(6)}
            | ({"id": rng.integers(rows // 4, size=size)} if panel else {})
        )

    fields, unquoted = chunk(1).schema, pyarrow.csv.WriteOptions(quoting_style="none")
    with (
        pyarrow.parquet.ParquetWriter(folder / "table.parquet", fields) as parquet,
        pyarrow.csv.CSVWriter(str(folder / "table.csv"), fields, write_options=unquoted) as csv,
    ):
        for start in range(0, rows, CHUNK_ROWS):
            table = chunk(min(CHUNK_ROWS, rows - start))
            parquet.write_table(table)
            csv.write_table(table)
    schema = SCHEMA | ({"person": {"column": "id", "max_rows": 8}} if panel else {})
    (folder / "schema.yaml").write_text(yaml.safe_dump(schema, sort_keys=False))


def measure(folder: Path, code: str, arguments: Sequence[str] = ()) -> Cost:
    """A child's peak memory starts from its parent's, which is why this process never touches the table."""
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen([sys.executable, "-c", code, *arguments], cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        output = log.read()
    if child.returncode:
        sys.exit(f"{' '.join(arguments) or code} failed:\n{output}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 2**30, output)


def benchmark(folder: Path, rows: int, methods: Sequence[str], from_csv: bool, panel: bool) -> None:
    def show(task: str, cost: Cost, remark: str = "") -> None:
        print(
            f"| {rows:,} | {task} | {cost.wall:.1f} | {cost.cpu:.1f} | {cost.cpu / baseline.cpu:.2f} "
            f"| {cost.gibibytes:.2f} | {remark} |",
            flush=True,
        )

    here, command = Path(__file__).resolve(), "from causal_aim.cli import main; main()"
    measure(
        folder,
        f"import runpy, pathlib; runpy.run_path({str(here)!r})['write_tables'](pathlib.Path(), {rows}, {panel})",
    )
    baseline = measure(folder, "import pandas; pandas.read_csv('table.csv')")
    show("pandas.read_csv", baseline)
    for method in methods:
        for kind in ["parquet", *["csv"] * from_csv]:
            options = f"--schema schema.yaml --epsilon 1 --method {method} -o table.release --force"
            show(
                f"release, {method}, {kind}",
                measure(folder, command, ["release", f"table.{kind}", *options.split()]),
            )
        estimate = measure(folder, command, ["estimate", "table.release"])
        interval = estimate.output.partition("95% interval")[2].splitlines()[0].strip()
        show(f"estimate, {method}", estimate, f"{interval}, truth {TRUE_EFFECT:g}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 3_000_000, 10_000_000])
    parser.add_argument("--method", nargs="+", default=["targeted", "causal"])
    parser.add_argument("--csv", action="store_true", help="also release from the CSV file")
    parser.add_argument("--panel", action="store_true", help="several rows a person, for targeted alone")
    parser.add_argument("--folder", type=Path, help="where to make the temporary files")
    options = parser.parse_args()
    print("| rows | task | wall s | CPU s | CPU ÷ read_csv's | peak GiB | interval |\n" + "|---" * 7 + "|")
    for rows in options.rows:
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            benchmark(
                Path(folder),
                rows,
                ["targeted"] if options.panel else options.method,
                options.csv,
                options.panel,
            )


if __name__ == "__main__":
    main()
