"""A soft-error analysis as one HTML page."""

from pathlib import Path

from simulator.analyses.ser.plot import draw
from simulator.analyses.ser.result import SerResult
from simulator.analyses.ser.text import findings, tables
from simulator.output.page import write_page


def write_report(result: SerResult, path: Path) -> None:
    """Write the findings, the rankings and the plots."""
    write_page(
        path, "Soft errors", result.setup, result.gates, findings(result), tables(result), draw(result)
    )
