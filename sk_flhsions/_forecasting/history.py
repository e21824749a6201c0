"""The rows that one series has taken in, for replays and to notice revisions.

A history is a tuple of tables that never change, each less than half as long as the one
before. So adding a row takes constant time on average. A row is a step, a value and the
regressors.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._saving.format_1 import keep_old_names
from sk_flhsions._typing import Floats, Ints

Tables: TypeAlias = tuple[Floats, ...]
STEP, VALUE, FEATURES = range(3)

# Rows kept without keep_history: those up to the last value, and those that await one.
_RECENT, _AWAITED = 64, 1024

keep_old_names(__name__)


def count(history: Tables) -> int:
    """Return the number of rows."""
    return sum(map(len, history))


def appended(history: Tables, table: Floats) -> Tables:
    """Return the history followed by ``table``, which must not change later."""
    while history and 2 * len(table) >= len(history[-1]):
        history, table = history[:-1], np.concatenate((history[-1], table))
    return (*history, table)


def recent(history: Tables, table: Floats, filled: int, reach: int) -> Tables:
    """Return the last rows of the same, whose last value is at the step ``filled``.

    Those of the ``reach`` steps up to that value are always among them.
    """
    lag = int(table[-1, STEP]) - filled
    size = _RECENT + reach + min(lag, _AWAITED)
    if len(table) >= size:
        last = table[-size:].copy()
    else:
        last = np.concatenate((*history, table))[-size:]
    if not reach or lag <= _AWAITED:
        return (last,)
    stop = min(filled, last[0, STEP] - 1)
    return (np.concatenate((*between((*history, table), filled - reach, stop), last)),)


def filled_in(history: Tables, table: Floats) -> tuple[Tables, Floats, int]:
    """Merge rows into the end of a history, where they replace those of their steps.

    Returns the history before them, all rows from there on, and how many steps are new.
    """
    first = table[0, STEP]
    end = np.concatenate([*between(history, first, np.inf), table])[::-1]
    merged = end[np.unique(end[:, STEP], return_index=True)[1]]
    added = len(merged) - (len(end) - len(table))
    return between(history, -np.inf, first - 1), merged, added


def between(history: Tables, first: float, last: float) -> Tables:
    """Return the rows from the step ``first`` to the step ``last``, without a copy."""
    parts = (
        table[_count_below(table, first) : _count_below(table, last + 1)]
        for table in history
    )
    return tuple(part for part in parts if len(part))


def as_rows(series: Ints, histories: Sequence[Tables], width: int) -> Rows:
    """Return the histories of some series, which have ``width`` regressors."""
    tables = [table for history in histories for table in history]
    table = np.concatenate([np.empty((0, FEATURES + width)), *tables])
    return Rows(
        np.repeat(series, [count(history) for history in histories]),
        table[:, STEP].astype(np.int64),
        table[:, VALUE].copy(),
        table[:, FEATURES:].copy(),
    )


def as_table(rows: Rows) -> Floats:
    """Return rows in the columns of a history."""
    return np.column_stack((rows.times, rows.values, rows.features))


def _count_below(table: Floats, step: float) -> int:
    return bisect_left(table[:, STEP], step)  # searchsorted would copy the column
