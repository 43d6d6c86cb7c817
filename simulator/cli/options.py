"""The options that commands share. Values stay text here, and the library checks them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

_Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: _Decorator) -> _Decorator:
    """Apply options so that the help lists them in this order."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def listed(name: str, metavar: str, text: str) -> _Decorator:
    """Make an option for a comma-separated list, which grows when the option is repeated."""

    def join(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
        return ",".join(values) if values else None

    return click.option(name, metavar=metavar, multiple=True, callback=join, help=text)


technology_options = together(
    click.option(
        "--tech",
        metavar="NAME|FILE",
        default="finfet7",
        show_default=True,
        help="The technology, or deck for the models, supply and temperature of a SPICE netlist.",
    ),
    click.option("--vdd", metavar="VOLTS", help="The supply.  [default: the technology's]"),
    click.option("--temp", metavar="CELSIUS", help="The temperature.  [default: the technology's]"),
)

report_options = together(
    click.option("--plot", metavar="FILE", help="Draw the result as .png, .svg or .pdf."),
    click.option(
        "--json", "as_json", is_flag=True, help="Print one JSON object in SI units, not the summary."
    ),
)

netlist_options = together(
    click.option(
        "--netlist",
        metavar="FILE",
        multiple=True,
        help="Verilog, BLIF, PLA, .bench, SPICE, or a bundled circuit such as rd53.v. Repeat it for several "
        "files, or for the SPICE or CDL of the cells.",
    ),
    click.option("--top", metavar="MODULE", help="The top module, if there could be several."),
    click.option(
        "--liberty",
        metavar="FILE",
        multiple=True,
        help="The netlist's cell library, as .lib or .lib.gz. Repeat it for several files.",
    ),
)

_source_options = together(
    netlist_options,
    click.option(
        "--spef", metavar="FILE", multiple=True, help="The capacitance of the wires, as .spef or .spef.gz."
    ),
    click.option("--cell", metavar="latch|6t", help="A built-in memory cell, in place of a netlist."),
    *(
        click.option(f"--{name}", metavar="SIZE", help=f"The cell's {name} transistors.  [default: 1]")
        for name in ("pull-down", "pull-up", "access")
    ),
    listed("--cap", "LOADS", "Extra capacitance to ground, such as n3=0.2fF,outputs=1fF."),
    technology_options,
    listed("--inputs", "LEVELS", "a=1,b=0, a bit string in port order, or random.  [default: all 0]"),
    listed("--shift", "SHIFTS", "Rises of transistors' thresholds, such as mn1=20mV,y.pu=-10mV,ax1=5mV."),
)

circuit_options = together(
    _source_options, listed("--init", "LEVELS", "The state of feedback loops, such as q=1,qb=0.")
)

cell_options = together(
    _source_options,
    *(
        click.option(
            f"--dv{k}",
            metavar="VOLTS",
            default="0",
            help=f"Added at the input of the gate that drives {net}.",
        )
        for k, net in ((1, "q"), (2, "qb"))
    ),
)

out_option = click.option("--out", metavar="FILE", default="none", show_default=True, help="The HDF5 result.")

threads_option = click.option(
    "--threads", type=int, metavar="N", help="Does not change the result.  [default: all cores]"
)

run_options = together(
    click.option("--seed", type=int, metavar="N", help="Repeats a run exactly.  [default: a new one]"),
    threads_option,
    report_options,
)


long_run_options = together(
    click.option("--resume", is_flag=True, help="Go on from the checkpoint of the same command."),
    click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster, not on local cores."),
)

engine_option = click.option(
    "--engine",
    metavar="auto|euler|implicit|exact",
    default="auto",
    show_default=True,
    help="Move charges in fixed steps, in long ones under error control, or one by one.",
)

sigma_option = click.option(
    "--sigma-vth",
    metavar="VOLTS",
    help="The σ of a unit transistor's threshold from chip to chip; 0 turns mismatch off.  "
    "[default: the technology's]",
)

threshold_option = click.option(
    "--threshold", metavar="VOLTS", help="The distance from the rail that is a failure.  [default: vdd/2]"
)


def failure_options(default: str) -> _Decorator:
    """Make the options that say what counts as a failure."""
    return together(
        click.option(
            "--failure",
            metavar="excursion|upset|function",
            default=default,
            show_default=True,
            help="A node that strays, a stored bit that flips, or a wrong bit at an output or a flip-flop.",
        ),
        threshold_option,
        listed(
            "--node",
            "NETS",
            "The nodes to watch: a list of nets, outputs or all.  "
            "[default: all; for function, the outputs and the flip-flops' data inputs]",
        ),
    )


target_options = together(
    click.option("--target-yield", metavar="FRACTION", help="Find the lowest supply that gives this yield."),
    click.option("--max-vdd", metavar="VOLTS", help="The highest supply to try for it.  [default: 2·vdd]"),
)

cycle_options = together(
    click.option("--period", metavar="TIME", help="Of the clock, or its frequency, such as 100ns or 10MHz."),
    listed("--clock", "NAME", "The input that clocks the flip-flops."),
    click.option(
        "--sequence", metavar="FILE", help="A bit string a line, in port order, repeated.  [default: random]"
    ),
    click.option(
        "--edge", metavar="TIME", default="0", show_default=True, help="Of a whole rise or fall of an input."
    ),
)

page_option = click.option(
    "--report", metavar="FILE", help="Write the findings and the plots as one .html page."
)


def goal_options(seconds: str, rel_error: str = "0.1") -> _Decorator:
    """Make the options that say how far to sample."""
    goals = ("--rel-error", "FRACTION", rel_error, "The standard error to reach.")
    limits = ("--max-time", "SECONDS", seconds, "The wall time to give up after.")
    return together(
        *(
            click.option(name, metavar=metavar, default=default, show_default=True, help=text)
            for name, metavar, default, text in (goals, limits)
        )
    )


def sampling_options(seconds: str) -> _Decorator:
    """Make the options that say how far to sample a rare failure, and with what noise."""
    noise = noise_option("thermal", "thermal|both", "Shot noise alone, or averaged over traps.")
    return together(goal_options(seconds), noise)


def scan_options(text: str) -> _Decorator:
    """Make the last options of a command that solves one cell."""
    return together(click.option("--scan", is_flag=True, help=text), out_option, report_options)


def noise_option(default: str, choices: str, text: str) -> _Decorator:
    """Make ``--noise``."""
    return click.option("--noise", metavar=choices, default=default, show_default=True, help=text)


def plot_path(name: str | None) -> Path | None:
    """Check ``--plot`` before the long work."""
    from simulator.output.destination import PICTURES, check_destination

    return None if name is None else check_destination(name, PICTURES, "--plot")


def result_path(
    name: str | None, options: dict[str, Any], suffix: str, exports: tuple[str, ...] = ()
) -> Path | None:
    """Check ``--out`` before the netlist is read. The default is named after the first netlist."""
    from simulator.output.container import check_result_path

    name = Path((*options["netlist"], options["cell"] or "latch")[0]).stem + suffix if name is None else name
    return None if name.lower() == "none" else check_result_path(name, exports)
