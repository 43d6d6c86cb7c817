"""An analysis of wrong cycles as one HTML page."""

from pathlib import Path

from simulator.analyses.errors.plot import draw
from simulator.analyses.errors.result import ErrorsResult
from simulator.analyses.errors.text import findings, tables
from simulator.output.page import write_page


def write_report(result: ErrorsResult, path: Path) -> None:
    """Write the findings, the rankings and the plots."""
    write_page(
        path, "Wrong cycles", result.setup, result.gates, findings(result), tables(result), draw(result)
    )
