"""Labels of many calendars, and a way to place them with no engine."""

import numpy as np
import pandas as pd

from sk_flhsions._inputs.calendars import Known, Timeline, place_labels


class Placed:
    """One series' labels, given in any number of pieces."""

    def __init__(self, *pieces):
        self.timeline, self.grid = Timeline.of(pieces[0]), None
        self.steps = np.empty(0, np.int64)
        for piece in pieces:
            self.add(piece)

    def add(self, index):
        timeline, rows = self.timeline, np.array([len(self.steps)])
        last = self.steps[-1:] if rows[0] else np.array([-1])
        known = Known([self.grid], rows, last, lambda _: self.steps, lambda _: "y")
        stamps = timeline.stamps(index, "y")
        placed = place_labels(timeline, known, 0 * stamps, stamps)
        if len(placed.relearn):
            past = timeline.stamps_at([self.grid], 0 * self.steps, self.steps)
            self.steps = timeline.steps(placed.grids, 0 * past, past)[0]
        self.timeline, self.grid = placed.timeline, placed.grids[0]
        self.steps = np.r_[self.steps, placed.steps]

    def labels(self, steps):
        return self.timeline.labels(
            self.timeline.stamps_at([self.grid], 0 * steps, steps)
        )

    def ahead(self, count):
        return self.labels(self.steps[-1] + 1 + np.arange(count))

    def moments(self, steps=None):
        steps = self.steps if steps is None else steps
        return self.timeline.moments([self.grid], 0 * steps, steps)


def bare(index):
    """Return labels without their frequency."""
    return pd.Index(list(index), dtype=index.dtype)


def hours(*sessions, freq="h", days="01234", weeks=8, start="2024-02-19", tz=None):
    """Return the local times within some sessions, on some days of the week."""
    every = pd.date_range(start, periods=7 * weeks, freq="D")
    times = [
        pd.timedelta_range(f"{begin}:00", f"{end}:00", freq=freq)
        for begin, end in sessions
    ]
    times = times[0].append(times[1:])
    labels = [day + times for day in every if str(day.dayofweek) in days]
    return bare(labels[0].append(labels[1:]).tz_localize(tz))


def shaken(index, most, unit, share=1.0, least=0, seed=0):
    """Return labels of which a share are moved by up to ``most`` units."""
    rng = np.random.default_rng(seed)
    moves = rng.integers(least, most + 1, len(index)) * (rng.random(len(index)) < share)
    return bare(index + pd.to_timedelta(moves, unit))


def plus(index, *labels):
    return bare(index.union(pd.DatetimeIndex(labels, dtype=index.dtype)))
