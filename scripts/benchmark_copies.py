"""Time a release of 10,000 rows and its 20 copies, beside the same in another checkout, such as an older commit's."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import yaml

from causal_aim.data.frames import to_frame
from causal_aim.harness.catalogue import draw

ROOT = Path(__file__).resolve().parents[1]
ROWS = 10_000
COMMANDS = (
    "release table.csv --schema schema.yaml --epsilon 1 -o study.release --force",
    "sample study.release -o copies --force",
)


def seconds(checkout: Path, folder: Path) -> float:
    start = time.perf_counter()
    for command in COMMANDS:
        subprocess.run(
            [sys.executable, "-c", "from causal_aim.cli import main; main()", *command.split()],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
            check=True,
            capture_output=True,
        )
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument("--studies", nargs="+", default=["k401", "meps", "rhc"])
    parser.add_argument("--repeats", type=int, default=3, help="the median ignores a first run that compiles")
    options = parser.parse_args()
    print("| study | covariates | seconds | the other's | ratio |\n|---|---|---|---|---|")
    for study in options.studies:
        data = draw(study, n=ROWS)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            to_frame(data.rows, data.schema).to_csv(folder / "table.csv", index=False)
            (folder / "schema.yaml").write_text(
                yaml.safe_dump(data.schema.to_dict(), sort_keys=False), "utf-8"
            )
            times = [[seconds(own, folder) for own in (ROOT, options.other)] for _ in range(options.repeats)]
        ours, theirs = map(median, zip(*times, strict=True))
        print(
            f"| `{study}` | {len(data.schema.covariates)} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
