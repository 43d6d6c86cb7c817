"""A result as one HTML page that needs no other file."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from lut.common.quantity import format_corner
from simulator.output.destination import draft_of, publish
from simulator.output.figures import render
from simulator.output.setup import Setup
from simulator.output.wording import Table

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff }
body { max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: 0; overflow-wrap: anywhere }
img { width: 100% } .note { color: #555 } .scroll { overflow-x: auto }
.findings { background: #f2f5f9; padding: 0.5rem 1rem; border-left: 4px solid #1f77b4 }
.findings p { margin: 0.3rem 0 }
table { border-collapse: collapse; width: 100% } tr:nth-child(even) td { background: #f6f6f6 }
th, td { padding: 0.3rem 0.6rem; text-align: right; white-space: nowrap } th { border-bottom: 2px solid #222 }
.words { text-align: left }
"""


def write_page(
    path: Path,
    topic: str,
    setup: Setup,
    gates: int,
    findings: Iterable[str],
    tables: Iterable[Table],
    figure: Figure,
) -> None:
    """Write the findings, the tables and the figure."""
    render(figure, picture := io.BytesIO(), "png")
    corner, title = format_corner(setup.vdd, setup.temperature), escape(f"{topic} of {setup.top}")
    facts = f"{gates:,} gates in {setup.technology.name} at {corner}"
    facts += f"; seed {setup.options['seed']}" if "seed" in setup.options else ""
    image = base64.b64encode(picture.getvalue()).decode()
    shown = escape("; ".join(filter(None, (axes.get_title() for axes in figure.axes))))
    page = [
        '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style>",
        f'<h1>{title}</h1><p class="note">{escape(facts)}</p>',
        '<div class="findings">' + "".join(f"<p>{escape(line)}</p>" for line in findings) + "</div>",
        *(_table(each) for each in tables if each.rows),
        f'<img alt="{shown}" src="data:image/png;base64,{image}">',
        f'<p class="note">subnoise {escape(setup.version)}</p></html>\n',
    ]
    with draft_of(path) as draft:
        draft.write_text("\n".join(page), "utf-8", "backslashreplace")
        publish(draft, path)


def _table(table: Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        starts = [f'<{tag} class="words">'] * table.words + [f"<{tag}>"] * (len(cells) - table.words)
        return (
            "<tr>"
            + "".join(f"{start}{escape(cell)}</{tag}>" for start, cell in zip(starts, cells, strict=True))
            + "</tr>"
        )

    rows = "\n".join([row("th", table.header), *(row("td", each) for each in table.rows)])
    note = f'<p class="note">{escape(table.note)}</p>' * bool(table.note)
    return f'<h2>{escape(table.title)}</h2><div class="scroll"><table>{rows}</table></div>{note}'
