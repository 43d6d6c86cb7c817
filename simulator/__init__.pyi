# The types of the public API. A name that is missing here works all the same, untyped.
from typing import Any

from lut.common.errors import InputError as InputError
from lut.common.errors import ModelWarning as ModelWarning
from simulator.analyses.characterize.function import characterize as characterize
from simulator.analyses.characterize.result import Characterization as Characterization
from simulator.analyses.errors.function import errors as errors
from simulator.analyses.errors.result import ErrorsResult as ErrorsResult
from simulator.analyses.export.function import export as export
from simulator.analyses.jitter.function import jitter as jitter
from simulator.analyses.jitter.result import JitterResult as JitterResult
from simulator.analyses.latch.function import analyze_latch as analyze_latch
from simulator.analyses.latch.result import LatchResult as LatchResult
from simulator.analyses.rare.function import rare as rare
from simulator.analyses.rare.result import RareResult as RareResult
from simulator.analyses.reliability.function import reliability as reliability
from simulator.analyses.reliability.result import ReliabilityResult as ReliabilityResult
from simulator.analyses.retention.function import retention as retention
from simulator.analyses.retention.result import RetentionResult as RetentionResult
from simulator.analyses.ser.function import ser as ser
from simulator.analyses.ser.result import SerResult as SerResult
from simulator.analyses.sweep.function import sweep as sweep
from simulator.analyses.sweep.result import SweepResult as SweepResult
from simulator.analyses.tran.function import transient as transient
from simulator.analyses.tran.result import TransientResult as TransientResult
from simulator.analyses.tran.stepper import Snapshot as Snapshot
from simulator.analyses.tran.stepper import Stepper as Stepper
from simulator.analyses.yield_.function import chip_yield as chip_yield
from simulator.analyses.yield_.result import YieldResult as YieldResult
from simulator.circuit.circuit import Circuit as Circuit
from simulator.circuit.circuit import load as load
from simulator.circuit.circuit import load_cell as load_cell
from simulator.output.reader import read_result as read_result
from simulator.running.workers import Interrupted as Interrupted
from simulator.stimulus.clock import Clock as Clock
from simulator.stimulus.strike import Strike as Strike
from simulator.version import __version__ as __version__

def __getattr__(name: str) -> Any: ...
