"""A reliability analysis as one HTML page that needs no other file."""

from pathlib import Path

from simulator.analyses.reliability.plot import draw
from simulator.analyses.reliability.result import ReliabilityResult
from simulator.analyses.reliability.text import HEADER, findings, footnote, ranking
from simulator.output.page import write_page
from simulator.output.wording import Table

_BASES = (
    "A sampled time comes from unbiased simulations of that node, an alike one from those of nodes with "
    "the same surroundings, and an estimated one from the node's barrier. The circuit's is always sampled."
)


def write_report(result: ReliabilityResult, path: Path) -> None:
    """Write the findings, the plots and the ranking."""
    table = Table("The weakest nodes", HEADER, ranking(result), 3, f"{footnote(result)} {_BASES}")
    write_page(path, "Reliability", result.setup, result.gates, findings(result), [table], draw(result))
