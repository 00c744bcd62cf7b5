"""The ACS design with strong confounding."""

from experiments.kit import tables
from experiments.kit.logs import Logs
from experiments.kit.output import Output


def build(logs: Logs, out: Output) -> None:
    cells = logs.summary("acs_confounded", "targeted", "oracle")
    # The design is not the paper's, so its yardstick is the oracle, whatever else a log holds.
    cells = tables.labelled(cells.query("dataset == 'acs_confounded' and method != 'binned_oracle'"))
    body = tables.long(cells, ["Data", "ε", "Method", "Replications"], tables.USUAL)
    out.table("acs_confounded", body, f"The ATE on the confounded ACS design. {tables.ERRORS}", cells)
