"""One pass over rows: in short calls of the kernel, and on threads by series."""

import struct
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.memory import address_of
from sk_flhsions._engine.forecast.runtime.driver import (
    FEATURES,
    JOB,
    MOST_EVENTS,
    drive,
)
from sk_flhsions._engine.forecast.runtime.events import EVENT, HORIZONS
from sk_flhsions._engine.forecast.runtime.stage import CALL, SCRATCH
from sk_flhsions._engine.forecast.runtime.state import State
from sk_flhsions._engine.forecast.theory import own_pool
from sk_flhsions._typing import Floats, Ints

BLOCK = 4096  # rows of ordinary cost in one call, between which Ctrl-C is heard
_EVENTS = 128  # in a block, which then stays in the processor's cache
_POOL_ROWS = 256  # in one call of a pool that runs from Python
_PATIENCE = 0.1  # seconds; on some systems a longer wait does not hear Ctrl-C
FEW = 64  # rows that a ``Tray`` holds

# Packing is far faster than making arrays. These are a JOB, and a row of ``times``.
_JOB, _TIMES = struct.Struct("=10q"), struct.Struct("=3q")


class Piece(NamedTuple):
    """Some consecutive rows of one series."""

    series: int
    start: int
    stop: int


class Work(NamedTuple):
    """A call, with its rows in the columns that ``driver.drive`` takes."""

    times: Ints
    numbers: Floats
    answers: Floats
    horizons: int  # the most that are scored
    spread: bool  # whether the stages after the point forecast run
    pool_bounds: tuple[float, float] | None


class _Workspace(threading.local):
    def __init__(self) -> None:
        self.events, self.call = np.zeros(_EVENTS, EVENT), np.zeros(1, CALL)
        self.scratch, self.carried = np.empty((SCRATCH, WIDTH)), np.empty(SCRATCH)
        self.call["scratch"] = address_of(self.scratch), SCRATCH
        self.call["carried"] = address_of(self.carried), SCRATCH


_workspace = _Workspace()


class Tray:
    """Arrays for a few rows, kept from call to call. One call uses it at a time."""

    def __init__(self, width: int) -> None:
        self.jobs, self.times = np.zeros(1, JOB), np.zeros((FEW, 3), np.int64)
        self.numbers = np.zeros((FEW, FEATURES + width))
        self._row = struct.Struct(f"={FEATURES + width}d")
        arrays = self.jobs, self.times, self.numbers
        self._bytes = [array.view(np.uint8).reshape(-1).data for array in arrays]

    def load(
        self,
        moments: Sequence[tuple[int, int, float]],
        values: Sequence[float],
        features: Sequence[Sequence[float]],
    ) -> list[int]:
        """Write the rows, and return the times of those that have a value."""
        (_, times, numbers), packer, seen = self._bytes, self._row, []
        for row, (time, clock, year) in enumerate(moments):
            value = values[row]
            _TIMES.pack_into(times, row * _TIMES.size, time, clock, 0)
            packer.pack_into(numbers, row * packer.size, value, year, *features[row])
            if value == value:
                seen.append(time)
        return seen

    def run(self, state: State, answers: Floats, spread: bool) -> None:
        """Do what ``run_pieces`` does, for a state whose stages are all compiled."""
        layout, buffer, *_ = state
        calls, count = layout.calls(0, len(layout.stages) if spread else layout.point)
        rest = *layout.plan, 0, len(answers), HORIZONS, 0
        job = address_of(buffer), layout.size // 8, calls, count, *rest
        _JOB.pack_into(self._bytes[0], 0, *job)
        own = _workspace
        drive(self.jobs, self.times, self.numbers, answers, own.events, own.call)


def run_pieces(work: Work, pieces: list[Piece], states: list[State]) -> None:
    """Run each piece on its state, in place. ``work`` starts at the first's rows."""
    jobs, horizons, offset = bytearray(), work.horizons, pieces[0].start
    for piece, state in zip(pieces, states, strict=True):
        start, stop = piece.start - offset, piece.stop - offset
        layout, buffer, _, pool, _ = state
        stages = len(layout.stages) if work.spread else layout.point
        if pool is not None:
            _run_around_pool(work, state, range(start, stop), stages)
            continue
        span, calls = (address_of(buffer), layout.size // 8), layout.calls(0, stages)
        jobs += _JOB.pack(*span, *calls, *layout.plan, start, stop, horizons, 0)
    if jobs:
        drive(np.frombuffer(jobs, JOB), *work[:3], _workspace.events, _workspace.call)


def _run_around_pool(work: Work, state: State, rows: range, stages: int) -> None:
    layout, buffer, _, pool, _ = state
    assert pool is not None
    place = [stage.function for stage in layout.stages.values()].index(None)
    events = np.zeros(min(len(rows), _POOL_ROWS) * HORIZONS + MOST_EVENTS, EVENT)
    span, call = (address_of(buffer), layout.size // 8), _workspace.call
    for start in rows[::_POOL_ROWS]:
        edges = start, min(start + _POOL_ROWS, rows.stop)
        job = span, layout.calls(0, place), layout.plan, *edges, work.horizons, 0
        jobs = np.array([job], JOB)
        drive(jobs, *work[:3], events, call)
        own_pool.run(pool, events[: jobs["planned"][0]], work.pool_bounds)
        jobs["calls"][0] = layout.calls(place + 1, stages)
        drive(jobs, *work[:3], events, call)


def share_out(series: Ints, block: int) -> Iterator[list[list[Piece]]]:
    """Yield shares of whole series, each as the calls that it takes in turn."""
    starts = np.flatnonzero(np.r_[len(series) > 0, series[1:] != series[:-1]])
    stops = [*starts[1:].tolist(), len(series)]
    call: list[Piece] = []
    for one, start, stop in zip(
        series[starts].tolist(), starts.tolist(), stops, strict=False
    ):
        if call and stop - call[0].start > block:
            yield [call]
            call = []
        if stop - start <= block:
            call.append(Piece(one, start, stop))
        else:
            firsts = range(start, stop, block)
            yield [[Piece(one, row, min(row + block, stop))] for row in firsts]
    if call:
        yield [call]


def on_threads(
    run: Callable[[list[list[Piece]], threading.Event], None],
    shares: list[list[list[Piece]]],
    threads: int,
) -> None:
    """Run every share. ``run`` must return soon once the event is set."""
    stopped = threading.Event()
    if threads == 1 or len(shares) < 2:
        for share in shares:
            run(share, stopped)
        return
    executor = ThreadPoolExecutor(threads)
    try:
        for future in [executor.submit(run, share, stopped) for share in shares]:
            while not wait([future], _PATIENCE).done:
                pass
            future.result()
    finally:
        stopped.set()
        executor.shutdown(cancel_futures=True)
