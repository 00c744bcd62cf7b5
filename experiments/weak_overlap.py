"""The targeted release where one site of three has almost no controls."""

from experiments.kit import tables
from experiments.kit.logs import Logs
from experiments.kit.output import Output

_RESIDUAL_SD = 6


def build(logs: Logs, out: Output) -> None:
    cells = logs.summary("weak_overlap").sort_values(["dataset.extra_effect", "eps"])
    heading = "The site's further effect, in standard deviations"
    further = (cells["dataset.extra_effect"] / _RESIDUAL_SD).map("{:g}".format)
    cells = cells.assign(**{heading: further, "ε": cells["eps"].map("{:g}".format)})
    body = tables.long(cells, [heading, "ε"], ("rmse", "bias", "coverage", "ci_length"))
    caption = f"The ATE in 3,000 rows, of which a third are in a site with about 16 controls. {tables.ERRORS}"
    out.table("weak_overlap", body, caption, cells)
