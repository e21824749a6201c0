"""The short way through ``update`` and ``predict``, for a few rows of a few columns.

It takes only calls that are plainly in order, and gives the general way's result for
them. For any other, a function here returns None and has changed nothing. So every
error and warning comes from the general way.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._engine.forecast import driver
from sk_flhsions._forecasting.answers import Readout
from sk_flhsions._forecasting.pages import Pages
from sk_flhsions._forecasting.panel import Panel, Record, remembered
from sk_flhsions._limits import MAX_FLH_LENGTH, MAX_MAGNITUDE
from sk_flhsions._typing import Floats

_FEW = 64  # rows, steps or columns

Moment: TypeAlias = tuple[int, int, float]  # a time, a clock and a year
Numbers: TypeAlias = list[list[float]]  # a list for each row


class _Given(NamedTuple):
    stamps: list[int] | None  # None for an array
    rows: Numbers


class _Future(NamedTuple):
    stamps: list[int]
    moments: list[list[Moment]]  # for each column
    features: Numbers


def learn(panel: Panel, y: Any, X: Any) -> Panel | None:
    """Return the panel after ``y``, if that is the next few rows of every column."""
    columns = panel.registry.columns
    given = _read(panel, y, columns, len(columns) > 1) if _is_small(panel) else None
    if given is None:
        return None
    count = len(given.rows)
    future = _look_ahead(panel, range(1, count + 1), X)
    if future is None or given.stamps not in (None, future.stamps):
        return None
    records = []
    for column, record in enumerate(panel.records):
        if not _continues(panel, record, count):
            return None
        values = [row[column] for row in given.rows]
        moments = future.moments[column]
        records.append(_learnt(panel, record, moments, values, future.features))
    return Panel(panel.setup, panel.registry, panel.timeline, Pages.of(records))


def answer(
    panel: Panel, fh: ForecastingHorizon, X: Any, readout: Readout
) -> tuple[list[int], Floats] | None:
    """Return the steps that ``fh`` names and a row of readouts for each, if few."""
    ahead = steps_of(fh)
    if not (ahead and ahead[0] > 0 and _is_small(panel)):
        return None
    future = _look_ahead(panel, ahead, X)
    if future is None:
        return None
    step, unknown, parts = panel.setup.model.step, [np.nan] * len(ahead), []
    for record, moments in zip(panel.records, future.moments, strict=True):
        found = step(record.state, moments, unknown, future.features, readout.spread)[1]
        parts.append(readout.read(found[:, driver.FORECAST], found[:, driver.KNOTS :]))
    cutoff = panel.records[0].cutoff
    values = parts[0].copy() if len(parts) == 1 else np.hstack(parts)
    return [cutoff + steps for steps in ahead], values


def steps_of(fh: ForecastingHorizon) -> list[int] | None:
    """Return a horizon's steps from the cutoff, if it is a few of those."""
    steps = fh.to_pandas()
    is_short = fh.is_relative and len(steps) <= _FEW and steps.dtype.kind in "iu"
    return steps.tolist() if is_short else None


def is_same_horizon(given: Any, fh: ForecastingHorizon) -> bool:
    """Say whether ``given`` is plainly another way to write ``fh``."""
    kind = type(given)
    if kind is int:
        given, kind = range(1, given + 1), range
    elif kind is np.ndarray and given.ndim == 1 and len(given) <= _FEW:
        given, kind = given.tolist(), list
    if kind is range:
        return list(given[: _FEW + 1]) == steps_of(fh)
    if kind is list and len(given) <= _FEW:
        return all(type(step) is int for step in given) and given == steps_of(fh)
    return given is fh


def _is_small(panel: Panel) -> bool:
    return panel.registry.keys is None and 0 < len(panel.records) <= _FEW


def _read(panel: Panel, data: Any, columns: pd.Index, by_name: bool) -> _Given | None:
    """Return the labels and the numbers of a few rows that have ``columns``."""
    kind, stamps = type(data), None
    if kind is pd.DataFrame and _has_numbers(data, columns if by_name else None):
        array = data.to_numpy()
    elif kind is pd.Series and not by_name:
        array = data.values
    else:
        array, kind = data, np.ndarray
    if type(array) is not np.ndarray or not _is_numeric(array.dtype):
        return None
    shape, width = array.shape, len(columns)
    if not (shape[1:] == (width,) or (len(shape) == 1 == width)):
        return None
    if not 0 < shape[0] <= _FEW:
        return None
    if kind is not np.ndarray and not (stamps := _stamps(panel, data.index)):
        return None
    rows = array.reshape(-1, width).astype(float, copy=False).tolist()
    for row in rows:
        if any(abs(number) > MAX_MAGNITUDE for number in row):
            return None
    return _Given(stamps, rows)


def _has_numbers(frame: pd.DataFrame, columns: pd.Index | None) -> bool:
    return (
        len(frame) <= _FEW
        and (columns is None or frame.columns.equals(columns))
        and all(map(_is_numeric, frame.dtypes.tolist()))
    )


def _is_numeric(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "fiu" and dtype.itemsize <= 8


def _stamps(panel: Panel, index: pd.Index) -> list[int] | None:
    """Return the stamps of labels, if they ascend and tell nothing new of the time."""
    timeline = panel.timeline
    if index.dtype != timeline.dtype or timeline.declaring(index) is not timeline:
        return None
    stamps = (index if timeline.dtype.kind == "i" else index.asi8).tolist()
    is_sorted = stamps == sorted(set(stamps))
    return stamps if is_sorted and stamps[0] != pd.NaT.value else None


def _features(panel: Panel, X: Any, stamps: list[int]) -> Numbers | None:
    """Return the regressors at each stamp. An array must have a row for each."""
    columns = panel.setup.regressors
    if columns is None:
        return [[]] * len(stamps) if X is None else None
    given = _read(panel, X, columns, by_name=True)
    if given is None:
        return None
    if given.stamps is None:
        return given.rows if len(given.rows) == len(stamps) else None
    rows = dict(zip(given.stamps, given.rows, strict=True))
    return [rows[stamp] for stamp in stamps] if rows.keys() >= set(stamps) else None


def _look_ahead(panel: Panel, ahead: Sequence[int], X: Any) -> _Future | None:
    """Describe the rows ``ahead`` of the cutoff, if the columns share their labels."""
    moment, stamps, moments = panel.timeline.moment, [], []
    for record in panel.records:
        grid, cutoff = record.grid, record.cutoff
        try:
            found = [moment(grid, cutoff + steps) for steps in ahead]
        except (ValueError, OverflowError):  # a time that has no label
            return None
        own = [each[0] for each in found]
        if grid.is_vague or (moments and own != stamps):
            return None
        stamps = own
        moments.append([each[1:] for each in found])
    features = _features(panel, X, stamps)
    return None if features is None else _Future(stamps, moments, features)


def _continues(panel: Panel, record: Record, count: int) -> bool:
    """Say whether so many next steps are within limits, and leave the grid alone."""
    _, grid, _, rows, seen, _, cutoff = record
    if cutoff != seen or (grid.odd and (grid.odd.steps[-1:] > seen).any()):
        return False
    is_quadratic = panel.setup.model.blueprint.aggregator == "flh"
    if is_quadratic and rows + count > MAX_FLH_LENGTH:
        return False
    return all(grid.is_settled(rows + i, seen + i) for i in range(count))


def _learnt(
    panel: Panel,
    record: Record,
    moments: list[Moment],
    values: list[float],
    features: Numbers,
) -> Record:
    state, grid, kept, rows, seen, filled, _ = record
    table = []
    for value, own in zip(values, features, strict=True):
        seen += 1
        table.append((seen, value, *own))
        filled = seen if value == value else filled
    if filled > record.filled:
        state = panel.setup.model.step(state, moments, values, features)[0]
    rows += len(table)
    kept, grid = remembered(panel.setup, kept, np.array(table), grid, rows, filled)
    return Record(state, grid, kept, rows, seen, filled, seen)
