"""The one list of commands. The command line, `sweep`, `read_result` and the public API follow from it."""

from importlib import import_module
from keyword import iskeyword
from typing import Any, NamedTuple


class Command(NamedTuple):
    """A folder of `simulator.analyses`, with the public names of its function and its result type.

    Its result files state their `kind`, if that is not its name. `more` lists further public names
    of the folder, as ``file.Name``.
    """

    name: str
    function: str
    result: str = ""
    kind: str = ""
    more: tuple[str, ...] = ()
    swept: bool = True

    def part(self, file: str) -> Any:
        """Import a file of the folder. One that is named like a keyword of Python ends in an underscore."""
        return import_module(f"simulator.analyses.{self.name}{'_' * iskeyword(self.name)}.{file}")


_LIST = (
    Command("tran", "transient", "TransientResult", "transient", ("stepper.Stepper", "stepper.Snapshot")),
    Command("rare", "rare", "RareResult"),
    Command("reliability", "reliability", "ReliabilityResult"),
    Command("yield", "chip_yield", "YieldResult"),
    Command("errors", "errors", "ErrorsResult"),
    Command("jitter", "jitter", "JitterResult"),
    Command("latch", "analyze_latch", "LatchResult"),
    Command("retention", "retention", "RetentionResult"),
    Command("ser", "ser", "SerResult"),
    Command("characterize", "characterize", "Characterization"),
    Command("sweep", "sweep", "SweepResult", swept=False),
    Command("export", "export", swept=False),
)
COMMANDS = {command.name: command for command in _LIST}
SWEPT = {command.name: command for command in _LIST if command.swept}
BY_KIND = {command.kind or command.name: command for command in _LIST if command.result}
