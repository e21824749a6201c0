"""What the lag member knows of the regressors.

Of the target: a column's value, its usual value at that phase, and its last value at
that phase, each less its slow mean. Of the origin: how far it stood from the usual,
then and on average over a cycle. So a column's own season is told from its news.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import Lanes, get, repeat
from sk_flhsions._engine.core.memory import view
from sk_flhsions._engine.forecast.events import VALUE
from sk_flhsions._engine.forecast.lag_features import known
from sk_flhsions._engine.forecast.stage import FLOAT
from sk_flhsions._typing import Floats, Records

MOST_COLUMNS = 16  # a wider X enters as one column, its effect in ``effects.py``
ORIGIN_FEATURES, TARGET_FEATURES = 2, 3
_WILD = 10.0  # times the largest move so far, past which a value learnt is clipped

# Values are measured from the first, in units of the first move.
COLUMN = np.dtype(
    [
        ("count", "f8"),
        ("first", "f8"),
        ("unit", "f8"),
        ("largest", "f8"),
        ("mean", "f8"),
        ("variance", "f8"),
        ("anomaly", "f8"),  # its mean over a cycle
    ]
)


@inline
def _given(event: Record, columns: Records, place: int) -> float:
    x = view(event.features, FLOAT)
    return x[place] if len(x) == len(columns) else event.effect if len(x) else np.nan


@inline
def _measured(column: Record, given: float, expected: float, learns: bool) -> float:
    if np.isnan(given):
        return expected
    most = _WILD * max(column.largest, 1) if learns else 1e100
    value = (given - column.first) / column.unit if column.unit else 0.0
    return min(max(value, -most), most)


@inline
def read(
    columns: Records,
    phases: Records,
    event: Record,
    unit: float,
    coefficients: Floats,
    means: Floats,
) -> Lanes:
    """Write the target's means, times ``unit``; return what the news in them adds.

    For each column, ``phases`` has the usual and the last value at the event's phase.
    """
    news, learns = repeat(0.0), not np.isnan(event.values[VALUE])
    for place in range(len(columns)):
        column, usual, j = columns[place], phases[place, 0], TARGET_FEATURES * place
        expected = usual.mean if usual.count else column.mean
        value = _measured(column, _given(event, columns, place), expected, learns)
        means[j], means[j + 1] = unit * value, unit * known(usual)
        means[j + 2] = unit * known(phases[place, 1])
        news += get(coefficients, j) * (unit * (value - expected))
    return news


@inline
def learn(
    columns: Records,
    phases: Records,
    event: Record,
    unit: float,
    rates: tuple[float, float, float],
    origin: Floats,
    centres: Floats,
) -> None:
    """Add the event's values, at the rates of the mean, the anomaly and the usual."""
    for place in range(len(columns)):
        column, usual, last = columns[place], phases[place, 0], phases[place, 1]
        given, anomaly = _given(event, columns, place), 0.0
        if not np.isnan(given):
            column.first = column.first if column.count else given
            column.unit = column.unit or abs(given - column.first)
            value = _measured(column, given, 0.0, True)
            anomaly = value - (usual.mean if usual.count else column.mean)
            column.count += 1
            column.largest = max(
                column.largest, min(abs(value), 3 * max(column.largest, 1))
            )
            column.mean += max(rates[0], 1 / column.count) * (value - column.mean)
            column.variance += (
                (value - column.mean) ** 2 - column.variance
            ) / column.count
            column.anomaly += rates[1] * (anomaly - column.anomaly)
            usual.count += 1
            usual.mean += max(rates[2], 1 / usual.count) * (value - usual.mean)
            last.count, last.mean = 1, value
        origin[ORIGIN_FEATURES * place] = unit * anomaly
        origin[ORIGIN_FEATURES * place + 1] = unit * column.anomaly
        for j in range(TARGET_FEATURES):
            centres[TARGET_FEATURES * place + j] = unit * column.mean
