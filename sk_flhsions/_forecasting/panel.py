"""A fitted forecaster's state, and the two things done with it: learn and answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sk_flhsions._checks import check_flh_length
from sk_flhsions._engine.forecast import distribution, saved
from sk_flhsions._engine.forecast.model import Model, Rows
from sk_flhsions._engine.forecast.passes import BLOCK
from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._engine.forecast.state import State
from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting.history import History, sort_keys
from sk_flhsions._forecasting.registry import Registry
from sk_flhsions._inputs.calendars import Timeline
from sk_flhsions._limits import MAX_ARRAY_BYTES
from sk_flhsions._typing import Floats, Ints, Records

TALLY = np.dtype(
    [
        ("rows", "i8"),  # taken in
        ("observed", "i8"),  # rows that had a value
        ("seen", "i8"),  # step of the last row taken in
        ("cutoff", "i8"),  # step from which forecasts start
        ("vague", "?"),  # whether one lone date is all that is known of the spacing
    ]
)


class Asks(NamedTuple):
    """Forecasts wanted, sorted by series and then by origin. Times are steps."""

    series: Ints
    origins: Ints
    targets: Ints
    features: Floats


class Execution(NamedTuple):
    """How to run a pass. It has no bearing on results."""

    threads: int = 1
    progress: bool = False


@dataclass(frozen=True)
class Panel:
    """Any number of series. A change makes a new panel, so errors leave none behind."""

    model: Model
    periods: tuple[Period, ...]
    states: tuple[State, ...]
    aggregator: str
    regressors: pd.Index | None
    registry: Registry
    timeline: Timeline
    grids: np.ndarray  # of Grid objects
    tallies: Records
    history: History

    def stamps(self, series: Ints, steps: Ints) -> Ints:
        """Return the stamps of the given series at the given steps."""
        return self.timeline.stamps_at(self.grids, series, steps)

    def label(self, series: int, step: int) -> Any:
        """Return the time label of one step of one series, for a message."""
        return self.timeline.label(self.stamps(np.array([series]), np.array([step]))[0])

    def latest(self) -> tuple[int, int]:
        """Return the series with the latest cutoff, and the stamp of that cutoff."""
        stamps = self.stamps(np.arange(len(self.grids)), self.tallies["cutoff"])
        return int(stamps.argmax()), int(stamps.max())

    def moved(self, series: Ints, steps: Ints) -> "Panel":
        """Return the panel with its cutoffs moved forward to ``steps``."""
        tallies, last = self.tallies.copy(), ends(series)
        cutoffs = tallies["cutoff"]
        cutoffs[series[last]] = np.maximum(cutoffs[series[last]], steps[last])
        return replace(self, tallies=tallies)

    def __getstate__(self) -> dict[str, Any]:
        pools = [state.pool for state in self.states]
        return {**vars(self), "states": (saved.export_states(self.states), pools)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        states = tuple(saved.restore_states(state["model"], *state["states"]))
        vars(self).update(state, states=states)

    def all_states(self, blank: bool = False) -> list[State]:
        """Return a state for each series."""
        states = [] if blank else list(self.states)
        return states + [self.model.blank(self.periods)] * (
            len(self.grids) - len(states)
        )

    def learn(self, rows: Rows, execution: Execution) -> "Panel":
        """Return the panel after the new ``rows``."""
        tallies, states = self._tally(rows), self.all_states()
        layout = self.model.layout(self.periods, tallies["observed"].max())
        if (size := len(states) * layout.size) > MAX_ARRAY_BYTES:
            raise ValueError(
                f"The state of {len(states):,} series would need {size >> 30:,} GiB, "
                f"past the limit of {MAX_ARRAY_BYTES >> 30} GiB. Fit fewer series at "
                "once, as DaskForecaster does, or use fewer regressors or a shorter sp."
            )
        history = self.history.plus(rows) if len(rows.values) else self.history
        with _progress(len(rows.values), execution.progress) as advance:
            result = self.model.run(
                states, rows.observed(), threads=execution.threads, advance=advance
            )
        kept = tuple(result.states.get(*pair) for pair in enumerate(states))
        return replace(self, states=kept, tallies=tallies, history=history)

    def answer(
        self,
        asks: Asks,
        execution: Execution,
        new: Rows | None = None,
        spread: bool = False,
        bare: bool = False,
        reach: int | None = None,
    ) -> tuple[Floats, Floats]:
        """Return forecasts and half-widths, each from the rows up to its origin.

        ``new`` rows are learnt along the way, by a copy. An origin in the past is
        reached by replaying the history. ``reach`` is as in ``Model.reserve``.
        """
        parts = [] if new is None else [new]
        is_past = asks.origins < self.tallies["seen"][asks.series]
        replays = bool(self.history.chunks and is_past.any())
        if replays:
            parts = [self.past_rows(), *parts]
        rows = Rows(
            asks.series, asks.targets, np.full(len(asks.series), np.nan), asks.features
        )
        places: Any = slice(None)
        if new is not None:
            self._tally(new)
        if parts:
            rows, places = _interleave(parts, rows, asks.origins)
        states = self.all_states(replays)
        forecasts, knots = self._ask(states, rows, execution, spread, bare, reach)
        return forecasts[places], knots[places]

    def sweep(
        self,
        new: Rows,
        execution: Execution,
        spread: bool,
        reach: int | None,
    ) -> tuple[Floats, Floats]:
        """Do what ``answer`` does, asked for each new row from the row before it."""
        self._tally(new)
        return self._ask(self.all_states(), new, execution, spread, False, reach)

    def quantiles(self, knots: Floats, levels: Any) -> Floats:
        """Return a column for each level."""
        return distribution.quantiles(knots, levels, self.model.bounds)

    def past_rows(self) -> Rows:
        """Return every row taken in."""
        if not self.history.keeps_all:
            raise ValueError(
                "In-sample output, and forecasts from before the cutoff, need the "
                "series' history. Fit with keep_history=True."
            )
        return self.history.rows()

    def _ask(
        self,
        states: list[State],
        rows: Rows,
        execution: Execution,
        spread: bool,
        bare: bool,
        reach: int | None,
    ) -> tuple[Floats, Floats]:
        with _progress(len(rows.values), execution.progress) as advance:
            result = self.model.run(
                states,
                rows,
                keep=False,
                spread=spread,
                bare=bare,
                reach=reach,
                threads=execution.threads,
                advance=advance,
            )
        return result.trends if bare else result.forecasts, result.knots

    def _tally(self, rows: Rows) -> Records:
        tallies, last = self.moved(rows.series, rows.times).tallies, ends(rows.series)
        series, missing = rows.series[last], rows.series[np.isnan(rows.values)]
        counts = np.diff(last, prepend=-1)
        tallies["seen"][series] = rows.times[last]
        tallies["rows"][series] += counts
        tallies["observed"][series] += counts
        tallies["observed"] -= np.bincount(missing, minlength=len(tallies))
        longest = int(tallies["observed"].argmax())
        try:
            check_flh_length(self.aggregator, int(tallies["observed"][longest]))
        except ValueError as error:
            name = self.registry.describe(longest)
            raise ValueError(f"Too many rows in {name}: {error}") from None
        return tallies


def starts(series: Ints) -> Ints:
    """Return the first row of each run of ``series``."""
    return np.flatnonzero(np.diff(series, prepend=-1))


def ends(series: Ints) -> Ints:
    """Return the last row of each run of ``series``."""
    return np.flatnonzero(np.r_[series[1:] != series[:-1], len(series) > 0])


def _concatenate(parts: list[Rows]) -> Rows:
    """Join rows, with each series' rows in the order of the parts."""
    if len(parts) == 1:
        return parts[0]
    rows = Rows(*map(np.concatenate, zip(*(p[:4] for p in parts), strict=True)))
    return rows.select(np.argsort(rows.series, kind="stable"))


def _interleave(parts: list[Rows], questions: Rows, origins: Ints) -> tuple[Rows, Ints]:
    """Put each question after the observations up to its origin; say where it went."""
    rows = _concatenate(parts).observed()
    keys = sort_keys(rows.series, rows.times)
    places = np.searchsorted(keys, sort_keys(questions.series, origins), "right")
    places += np.arange(len(places))
    is_observation = np.ones(len(keys) + len(places), bool)
    is_observation[places] = False
    others, fields = np.flatnonzero(is_observation), []
    for observed, asked in zip(rows[:4], questions[:4], strict=True):
        field = np.empty((len(is_observation), *asked.shape[1:]), asked.dtype)
        field[others], field[places] = observed, asked
        fields.append(field)
    return Rows(*fields), places


@contextmanager
def _progress(total: int, shown: bool) -> Iterator[Any]:
    if not shown or total <= BLOCK:
        yield None
        return
    tqdm = import_extra("tqdm.auto", "progress").tqdm
    with tqdm(total=total, unit="row", unit_scale=True) as bar:
        yield bar.update
