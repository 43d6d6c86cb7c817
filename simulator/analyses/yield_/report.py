"""A yield analysis as one HTML page."""

from pathlib import Path

from simulator.analyses.yield_.plot import draw
from simulator.analyses.yield_.result import YieldResult
from simulator.analyses.yield_.text import findings, tables
from simulator.output.page import write_page


def write_report(result: YieldResult, path: Path) -> None:
    """Write the findings, the rankings and the plots."""
    write_page(path, "Yield", result.setup, result.gates, findings(result), tables(result), draw(result))
