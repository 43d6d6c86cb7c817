"""Redraw the papers' figures into OUT_FOLDER, and list our numbers beside theirs.

Run it from the repository's root: ``python -m benchmarks.papers OUT_FOLDER``.
"""

from collections.abc import Callable
from pathlib import Path

import click

import simulator
from benchmarks.papers import alphas, chain, markov, ring, sram, table2, waveforms
from benchmarks.papers.sheet import HEADER, Settings, Sheet
from simulator.cli.console import noted_warnings, say, show_table

FIGURES: dict[str, Callable[[Settings], Sheet]] = {
    "donato-table2": table2.run_times,
    "donato-7": waveforms.telegraph,
    "donato-10": waveforms.nand,
    "donato-11": chain.direct_times,
    "donato-12": chain.ladder_times,
    "donato-13": chain.mean_times,
    "donato-14": chain.rare_transient,
    "donato-15": ring.waves,
    "donato-16": ring.jitter,
    "jannaty-4": markov.diagonal,
    "jannaty-5": markov.moments,
    "jannaty-6": markov.distribution,
    "jannaty-7": markov.monte_carlo,
    "jannaty-8": markov.steady_state,
    "jannaty-9": markov.collapse,
    "radiation-8": alphas.error_rates,
    "vanbrandt-2": sram.variability,
    "vanbrandt-4": sram.histogram,
    "vanbrandt-7": sram.potential,
    "vanbrandt-9": sram.formulas,
}


@click.command(help=__doc__)
@click.argument("out_folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--only", multiple=True, type=click.Choice(list(FIGURES)), help="A figure to draw; repeat it for several."
)
@click.option(
    "--mcnc",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The circuits of Table II.  [default: the three that are bundled]",
)
@click.option("--time", default=Settings.time, show_default=True, help="The length of a run in Table II.")
@click.option("--quick", is_flag=True, help="Take a tenth of the samples.")
def main(out_folder: Path, only: tuple[str, ...], mcnc: Path | None, time: str, quick: bool) -> None:
    try:
        out_folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise click.ClickException(f"cannot make {out_folder}: {error.strerror}") from None
    settings, failed = Settings(out_folder, quick, mcnc, time), []
    for name in dict.fromkeys(only or FIGURES):
        try:
            with noted_warnings():
                sheet = FIGURES[name](settings)
            sheet.save(out_folder / f"paper-{name}")
        except (simulator.InputError, click.ClickException, OSError) as error:
            say(f"{name}: {error}")
            failed.append(name)
        else:
            show_table(name, HEADER, [row.cells() for row in sheet.rows])
    if failed:
        raise click.ClickException(f"not drawn: {', '.join(failed)}")


if __name__ == "__main__":
    main()
