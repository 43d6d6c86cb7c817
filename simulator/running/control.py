"""Supervise an analysis that samples until it has enough: its threads, time limit, progress and Ctrl-C."""

import copy
import itertools
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from lut.common.errors import InputError
from simulator.interrupts import check, defer
from simulator.jit import in_background
from simulator.running.checkpoint import checkpoint_of
from simulator.running.remote import Remote, client_of
from simulator.running.sample_log import SampleLog
from simulator.running.workers import Progress, run_in_order

_Sample = TypeVar("_Sample")
_Result = TypeVar("_Result")
INTERRUPTED, OUT_OF_TIME = "interrupted", "out of time"
_SECONDS_TO_WIND_UP = 0.7


class Stopped(Exception):
    """A sample was cut short."""


class Control:
    """Shared by all threads of an analysis. `done` is the fraction to show as progress.

    `client` is that of the Dask cluster whose workers draw the samples, if there is one.
    """

    def __init__(self, threads: int, seconds: float = math.inf) -> None:
        self.threads, self.seconds, self.done = threads, seconds, 0.0
        self._began = math.inf
        self._log: SampleLog | None = None
        self.client: Any = None
        self._interrupted, self._stages = threading.Event(), itertools.count()
        self._dropped: Callable[[], bool] = lambda: False

    @contextmanager
    def keeping(
        self,
        result: Path | None,
        resume: bool,
        settings: dict[str, Any],
        records: Sequence[type],
        scheduler: str | None,
    ) -> Iterator[None]:
        """Draw samples, made of named tuples of `records`, on any cluster, and keep them beside the `result`.

        Their checkpoint is removed unless the block raises.
        """
        with checkpoint_of(result, resume, settings) as checkpoint, client_of(scheduler) as self.client:
            self._log = SampleLog(checkpoint, records)
            yield

    def start_clock(self) -> None:
        """Start the time limit, once the kernels are compiled. Work before a resumption counts."""
        self._began = time.perf_counter() - (self._log.checkpoint.seconds if self._log else 0.0)

    @property
    def elapsed(self) -> float:
        """The seconds since `start_clock`."""
        return max(time.perf_counter() - self._began, 0.0)

    @property
    def reason(self) -> str | None:
        """Why the work must end, if it must."""
        if self._interrupted.is_set():
            return INTERRUPTED
        return OUT_OF_TIME if self.elapsed > self.seconds else None

    def check(self) -> None:
        """Raise `Stopped` if this sample is no longer wanted."""
        if self.reason or self._dropped():
            raise Stopped

    def stage(self, start: float, share: float) -> Callable[[float], None]:
        """Return what a part of the work calls with its own fraction done. It may raise `Stopped`."""

        def tick(done: float) -> None:
            self.done = start + share * done
            self.check()

        return tick

    def extended(self, seconds: float) -> "Control":
        """Return a control that gives some last work this long, even past the time limit."""
        longer = copy.copy(self)
        longer.seconds = max(self.seconds, self.elapsed + seconds)
        return longer

    def sample(
        self,
        draw: Callable[[int, "Control"], _Sample],
        enough: Callable[[list[_Sample]], bool] = lambda samples: False,
        seen: Callable[[_Sample], object] = lambda sample: None,
        count: int = sys.maxsize,
    ) -> list[_Sample]:
        """Draw samples 0, 1, … on all threads, until they are `enough` or `count` or one is stopped.

        They are judged in order, so neither the threads nor a cluster nor resuming changes the result.
        `seen` gets each finished one at once, even if it will not count.
        """
        samples: list[_Sample] = []
        log, stage = self._log, next(self._stages)
        remote = Remote(self.client, partial(_draw_on_worker, draw)) if self.client else None

        def find(index: int, own: Control) -> _Sample:
            if log and (stage, index) in log.earlier:
                return cast(_Sample, log.earlier.pop((stage, index)))
            sample = _draw_on_cluster(remote, index, own) if remote else draw(index, own)
            if log:
                log.add(stage, index, sample)
            return sample

        def work(index: int, dropped: threading.Event) -> list[_Sample] | Exception:
            own = copy.copy(self)
            own._dropped = dropped.is_set
            try:
                own.check()
                seen(sample := find(index, own))
            except Stopped:
                return []
            except Exception as error:
                # Raised here, it would cut an earlier sample short, which ends the sampling in silence.
                return error
            return [sample]

        def collect(drawn: list[_Sample] | Exception) -> bool:
            if isinstance(drawn, Exception):
                raise drawn
            samples.extend(drawn)
            return not drawn or enough(samples)

        run_in_order(work, range(count), remote.width if remote else self.threads, collect, lambda: None)
        return samples

    def supervise(self, work: Callable[[], _Result], progress: Progress | None) -> _Result:
        """Do the work on another thread. On Ctrl-C it gets a moment to return what it has."""
        defer()
        try:
            result = self._attend(in_background(work), progress)
        except (KeyboardInterrupt, InputError):
            self._save()
            raise
        if self.reason == INTERRUPTED:
            self._save()
        return result

    def _save(self) -> None:
        if self._log:
            self._log.save(self.elapsed)

    def _attend(self, future: Future[_Result], progress: Progress | None) -> _Result:
        try:
            while not wait([future], timeout=0.1).done:
                check()
                if self._log and self._log.checkpoint.due:
                    self._save()
                if progress and self.elapsed:
                    progress(min(max(self.done, self.elapsed / self.seconds), 0.999))
        except BaseException as error:
            self._interrupted.set()
            if (
                not isinstance(error, KeyboardInterrupt)
                or not wait([future], timeout=_SECONDS_TO_WIND_UP).done
            ):
                raise
        try:
            return future.result()
        except Stopped:
            raise KeyboardInterrupt from None


def _draw_on_cluster(remote: Remote, index: int, control: Control) -> Any:
    with closing(remote.call(index)) as call:
        while not call.wait():
            control.check()
    return call.result()


def _draw_on_worker(draw: Callable[[int, Control], Any], dropped: Callable[[], bool], index: int) -> Any:
    control = Control(1)
    control._dropped = dropped
    return draw(index, control)
