"""A fitted forecaster's state. It never changes: a call makes and adopts another."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.runtime.state import State
from sk_flhsions._forecasting import history
from sk_flhsions._forecasting.checkpoints import Checkpoint
from sk_flhsions._forecasting.history import Tables
from sk_flhsions._forecasting.pages import Pages
from sk_flhsions._forecasting.registry import Registry
from sk_flhsions._inputs.calendars import Grid, Timeline
from sk_flhsions._inputs.calendars.periods import Request
from sk_flhsions._inputs.holidays import Holidays
from sk_flhsions._typing import Floats, Ints


class Record(NamedTuple):
    """All that is held of one series. A step that does not exist yet is -1."""

    state: State
    grid: Grid
    history: Tables
    rows: int  # labels taken in, with a value or not
    seen: int  # the step of the last of them
    filled: int  # the step of the last that had a value; later ones may still get one
    cutoff: int  # the step from which forecasts start
    checkpoint: Checkpoint | None = None  # none until a window has passed


class Setup(NamedTuple):
    """What a panel's series share, and no update changes."""

    model: Model
    sp: Request
    keeps_history: bool
    regressors: pd.Index | None  # the columns of X
    holidays: Holidays | None = None
    revision_window: int = 0

    @property
    def width(self) -> int:
        """The number of columns of X. The engine's rows also have the holidays'."""
        return 0 if self.regressors is None else len(self.regressors)


@dataclass(eq=False, repr=False)
class Panel:
    """Any number of series. Two panels share the records in which they agree."""

    setup: Setup
    registry: Registry
    timeline: Timeline
    records: Pages[Record]
    latest: int = 0  # the first of the series whose cutoff is the latest

    def after_cutoff(self, steps: Ints) -> Ints:
        """Return the stamps so many steps after the latest cutoff."""
        record, own = self.records[self.latest], np.zeros(len(steps), np.int64)
        return self.timeline.stamps_at([record.grid], own, record.cutoff + steps)


def remembered(
    setup: Setup, kept: Tables, table: Floats, grid: Grid, rows: int, filled: int
) -> tuple[Tables, Grid]:
    """Return what a series keeps of its history and grid, once ``table`` is added.

    ``rows`` and ``filled`` are as they stand after it.
    """
    if setup.keeps_history:
        return history.appended(kept, table), grid
    reach = 2 * setup.revision_window  # the checkpoint is less than so far back
    kept = history.recent(kept, table, filled, reach)
    if grid.odd is not None and history.count(kept) < rows:
        grid = grid.trimmed(filled - reach)
    return kept, grid
