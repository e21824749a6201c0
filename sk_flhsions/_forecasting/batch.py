"""A working copy of the series that one call touches, and how they learn."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from sk_flhsions._checks import check_flh_length
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.forecast.runtime.passes import BLOCK
from sk_flhsions._engine.forecast.runtime.state import State
from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting import history
from sk_flhsions._forecasting.checkpoints import Checkpoint, due_step
from sk_flhsions._forecasting.holiday_columns import holiday_columns
from sk_flhsions._forecasting.panel import Panel, Record, remembered
from sk_flhsions._forecasting.runs import ends, sort_keys, spans
from sk_flhsions._limits import MAX_PANEL_BYTES, check_bytes
from sk_flhsions._typing import Flags, Floats, Ints

_NEW = None, None, (), 0, -1, -1, -1, None  # the record of a series yet to be placed


class Execution(NamedTuple):
    """How to run a pass. It has no bearing on results."""

    threads: int = 1
    progress: bool = False

    @contextmanager
    def watching(self, rows: int) -> Iterator[Callable[[int], object] | None]:
        """Give a long pass a progress bar, if one is wanted."""
        if not self.progress or rows <= BLOCK:
            yield None
            return
        tqdm = import_extra("tqdm.auto", "progress").tqdm
        with tqdm(total=rows, unit="row", unit_scale=True) as bar:
            yield bar.update


class Batch:
    """The records of some series, by field. Changing them leaves the panel as it was.

    Within a batch the series are numbered from 0, and the times of rows are steps.
    """

    def __init__(self, panel: Panel, numbers: Ints | None = None) -> None:
        """Take the series of the ascending ``numbers``, or all. Some may be new."""
        self.panel, self.setup, size = panel, panel.setup, len(panel.records)
        self.numbers = np.arange(size) if numbers is None else numbers
        records: list[Any] = (
            list(panel.records)
            if numbers is None
            else [panel.records[n] if n < size else _NEW for n in numbers.tolist()]
        )
        fields = list(zip(*records, strict=True)) or [()] * len(_NEW)
        self.states, self.grids, self.histories = map(list, fields[:3])
        tallies = np.array(fields[3:-1], np.int64)
        self.rows, self.seen, self.filled, self.cutoffs = tallies
        self.checkpoints: list[Checkpoint | None] = list(fields[-1])

    def __len__(self) -> int:
        return len(self.numbers)

    def commit(self) -> Panel:
        """Return the panel with these series as they now stand."""
        if len(self) == 0:
            return self.panel
        tallies = (
            a.tolist() for a in (self.rows, self.seen, self.filled, self.cutoffs)
        )
        columns = self.states, self.grids, self.histories, *tallies, self.checkpoints
        fields = zip(*columns, strict=True)
        numbers, panel = self.numbers.tolist(), self.panel
        records = panel.records.replaced(numbers, map(Record._make, fields))
        stamps = self.stamps(np.arange(len(self)), self.cutoffs)
        rival, panel = int(stamps.argmax()), replace(panel, records=records)
        lead = int(stamps[rival]) - int(panel.after_cutoff(np.zeros(1, np.int64))[0])
        if lead > 0 or (lead == 0 and numbers[rival] < panel.latest):
            return replace(panel, latest=numbers[rival])
        return panel

    def describe(self, series: Any) -> str:
        """Name a series for a message."""
        return self.panel.registry.describe(self.numbers[series])

    def label(self, series: Any, step: Any) -> Any:
        """Return the time label of one step of one series, for a message."""
        (stamp,) = self.stamps(np.array([series]), np.array([step]))
        return self.panel.timeline.label(stamp)

    def stamps(self, series: Ints, steps: Ints) -> Ints:
        """Return the stamps of the given series at the given steps."""
        grids = self.grids
        if None in grids:  # a new series, which is yet to be placed
            used, series = np.unique(series, return_inverse=True)
            grids = [grids[one] for one in used.tolist()]
        return self.panel.timeline.stamps_at(grids, series, steps)

    def blank(self, series: int) -> State:
        """Return a series' state before any row: the start of a replay."""
        return self.setup.model.blank(self.states[series].layout.room.periods)

    def for_engine(self, rows: Rows) -> Rows:
        """Return rows with their times, clocks, years and holidays.

        A stray row only asks.
        """
        rows, holidays = self._timed(rows), self.setup.holidays
        if holidays is None:
            return rows
        timeline, own = self.panel.timeline, rows.features[:, : self.setup.width]
        codes = holiday_columns(holidays, timeline, self.grids, rows.series, rows.times)
        return rows._replace(features=np.hstack((own, codes)))

    def _timed(self, rows: Rows) -> Rows:
        present = rows.series[ends(rows.series)].tolist()
        layouts = {self.states[series].layout for series in present}
        periods = [period for layout in layouts for period in layout.room.periods]
        if not periods and all(self.grids[series].odd is None for series in present):
            return rows
        has_years = any(period.annual for period in periods)
        times, clocks, years, strays = self.panel.timeline.moments(
            self.grids, rows.series, rows.times, has_years
        )
        values = np.where(strays, np.nan, rows.values) if strays.any() else rows.values
        return Rows(rows.series, times, values, rows.features, clocks, years)

    def past_rows(self, which: Ints | None = None) -> Rows:
        """Return every row taken in, by all series or by some."""
        if not self.setup.keeps_history:
            raise ValueError(
                "In-sample output, and forecasts from before the cutoff, need the "
                "series' history. Fit with keep_history=True."
            )
        return self.kept_rows(np.arange(len(self)) if which is None else which)

    def kept_rows(self, which: Ints, after: Ints | None = None) -> Rows:
        """Return the rows that some series still have, or those after a step each."""
        histories = [self.histories[series] for series in which.tolist()]
        if after is not None:
            pairs = zip(histories, after.tolist(), strict=True)
            histories = [history.between(own, step + 1, np.inf) for own, step in pairs]
        return history.as_rows(which, histories, self.setup.width)

    def find(self, series: Ints, steps: Ints) -> tuple[Flags, Floats, Floats]:
        """Return which rows are kept, and their values and features, or else NaN."""
        which, histories = [], []
        for one, start, stop in spans(series):
            own = steps[start:stop].tolist()
            which.append(one)
            histories.append(history.between(self.histories[one], min(own), max(own)))
        width = self.setup.width
        kept = history.as_rows(np.array(which, np.int64), histories, width)
        keys, wanted = sort_keys(kept.series, kept.times), sort_keys(series, steps)
        places = np.searchsorted(keys, wanted)
        found = np.append(keys, np.nan)[places] == wanted
        table = np.full((len(series), history.FEATURES + width), np.nan)
        table[found] = history.as_table(kept)[places[found]]
        return found, table[:, history.VALUE], table[:, history.FEATURES :]

    def move(self, series: Ints, steps: Ints) -> None:
        """Move the cutoffs forward to the last of each series' ``steps``."""
        last = ends(series)
        self.cutoffs[series[last]] = np.maximum(self.cutoffs[series[last]], steps[last])

    def learn(self, rows: Rows, execution: Execution) -> None:
        """Take in rows that come after their series' last values."""
        observed, filled = rows.observed(), self.filled.copy()
        last = ends(observed.series)
        filled[observed.series[last]] = observed.times[last]
        ready = self.for_engine(observed)
        self._check_size(ready.observed())
        if self.setup.revision_window:
            due = due_step(filled, self.setup.revision_window)
            is_early = observed.times <= due[observed.series]
            self._run(ready.select(is_early), execution)
            self.move_checkpoints(due, execution)
            ready = ready.select(~is_early)
        self._run(ready, execution)
        self.filled[:] = filled
        self._remember(rows)
        self.move(rows.series, rows.times)

    def move_checkpoints(self, due: Ints, execution: Execution) -> None:
        """Move each checkpoint forward to its ``due`` step.

        A state that has learnt nothing later serves as it is. Otherwise the checkpoint
        learns the rows in between, from the history.
        """
        steps = np.array(
            [own.step if own else -1 for own in self.checkpoints], np.int64
        )
        states = {one: self.states[one] for one in np.flatnonzero(due > steps).tolist()}
        behind = np.flatnonzero((due > steps) & (due < self.filled))
        if len(behind):
            for series in behind.tolist():
                own = self.checkpoints[series]
                states[series] = own.state if own else self.blank(series)
            rows = self.kept_rows(behind, steps[behind])
            rows = self.for_engine(rows.select(rows.times <= due[rows.series]))
            run = self.setup.model.run
            states |= run(states, rows.observed(), threads=execution.threads).states
        for series, state in states.items():
            self.checkpoints[series] = Checkpoint(state, int(due[series]))

    def _check_size(self, rows: Rows) -> None:
        """Refuse values that would take the states past a limit."""
        model = self.setup.model
        self.check_lengths(rows)
        size = sum(
            model.layout(self.states[series].layout.room.periods, length).size
            for series, length in self._lengths(rows)
        )
        check_bytes(
            f"The state of {len(self):,} series",
            2 * size if self.setup.revision_window else size,
            MAX_PANEL_BYTES,
            "Split the panel, or use DaskForecaster.",
        )

    def _run(self, rows: Rows, execution: Execution) -> None:
        """Have the states learn the values of rows that are ready for the engine."""
        model, rows = self.setup.model, rows.observed()
        with execution.watching(len(rows.times)) as advance:
            result = model.run(
                self.states, rows, threads=execution.threads, advance=advance
            )
        for series, state in result.states.items():
            self.states[series] = state

    def check_lengths(self, rows: Rows) -> None:
        """Refuse values that would take a series past the aggregator's limit."""
        aggregator = self.setup.model.blueprint.aggregator
        series, length = max(self._lengths(rows), key=itemgetter(1), default=(0, 0))
        try:
            check_flh_length(aggregator, length)
        except ValueError as error:
            name = self.describe(series)
            raise ValueError(f"Too many rows in {name}: {error}") from None

    def _lengths(self, rows: Rows) -> Iterator[tuple[int, int]]:
        """Yield each series of ``rows``, and its number of values after them."""
        for series, start, stop in spans(rows.series):
            yield series, self.states[series].observed + stop - start

    def _remember(self, rows: Rows) -> None:
        table = history.as_table(rows)
        counts, seen, filled = (a.tolist() for a in (self.rows, self.seen, self.filled))
        for series, start, stop in spans(rows.series):
            kept, own = self.histories[series], table[start:stop].copy()
            added = stop - start
            if kept and own[0, history.STEP] <= seen[series]:
                kept, own, added = history.filled_in(kept, own)
            seen[series] = last = int(own[-1, history.STEP])
            counts[series] = min(counts[series] + added, last + 1)
            self.histories[series], self.grids[series] = remembered(
                self.setup,
                kept,
                own,
                self.grids[series],
                counts[series],
                filled[series],
            )
        self.rows[:], self.seen[:] = counts, seen
