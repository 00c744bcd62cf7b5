"""Hold the default method to conf/scoreboard.yaml, beside the stored baseline. Run it again to resume."""

import argparse
import shutil
import sys
from dataclasses import replace
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))


from causal_aim.errors import InputError  # noqa: E402
from causal_aim.harness import log, provenance, runner  # noqa: E402
from causal_aim.harness.jobs import compose_jobs  # noqa: E402
from causal_aim.harness.plan import Cell  # noqa: E402
from experiments.kit.scoreboard import BASELINE, baseline, baseline_page, board, lines, markdown, page  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases that have one of these in their name")
    parser.add_argument("--held-back", action="store_true", help="add the cases that are not for tuning")
    parser.add_argument("--store", action="store_true", help="run every case, and make that the baseline")
    parser.add_argument("--page", action="store_true", help="run every case, and write the page of results")
    parser.add_argument("--work", type=Path, default=ROOT / "outputs" / "scoreboard", help="for the runs")
    parser.add_argument("--most", type=int, help="replications of a cell, for a quick look")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes; the default is one a core")
    options = parser.parse_args()
    if options.most is not None and (options.most < 1 or options.store or options.page):
        parser.error("--most must be 1 or more, and does not go with --page or --store")
    chosen = [
        line
        for line in lines()
        if options.store
        or options.page
        or ((options.held_back or not line.held_back) and any(w in line.case for w in options.words or [""]))
    ]
    if not chosen:
        parser.error(f"no case has such a name; choose from: {'; '.join(line.case for line in lines())}")
    cells: dict[Cell, int] = {}
    for line in chosen:
        cells |= {cell: max(count, cells.get(cell, 0)) for cell, count in line.plan.cells.items()}
    cells = {cell: min(count, options.most or count) for cell, count in cells.items()}
    (job,) = compose_jobs([f"n_jobs={options.jobs}"])
    job = replace(job, plan=replace(job.plan, cells=cells), name="run")
    folder = options.work / job.folder(sweep=False).name
    others = [path.parent for path in options.work.glob(f"*/{provenance.RECORD}") if path.parent != folder]
    same_code = [
        other for other in others if provenance.by_this_code(provenance.read_record(other)["starts"])
    ]
    try:
        runner.run(job.plan, folder, job.backend, job.n_jobs, same_code)
    except InputError as error:
        parser.exit(2, f"error: {error}\n")
    if options.store:
        BASELINE.mkdir(exist_ok=True)
        log.pack(folder / log.LOG, BASELINE / log.PACKED_LOG)
        shutil.copyfile(folder / provenance.RECORD, BASELINE / provenance.RECORD)
    found = board(chosen, list(log.read_log(folder / log.LOG)), baseline())
    print(markdown(found))
    judged = found["verdict"][found["verdict"] != ""]
    print(f"{sum(judged == 'met')} of {len(judged)} targets are met.")
    if options.page:
        (BASELINE / "current.md").write_text(page("The scoreboard", "--page", found), "utf-8")
    if options.store:
        (BASELINE / "baseline.md").write_text(baseline_page(), "utf-8")


if __name__ == "__main__":
    main()
