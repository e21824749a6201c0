"""The short way through ``update`` and ``predict``, for a few rows of a few columns.

It takes only calls that are plainly in order, and gives the general way's result for
them. For any other, a function here returns None and has changed nothing. So every
error and warning comes from the general way.
"""

import operator
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._engine.forecast.runtime import driver
from sk_flhsions._engine.forecast.runtime.passes import FEW
from sk_flhsions._forecasting.answers import Readout
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.categories import encode, is_categorical
from sk_flhsions._forecasting.checkpoints import due_step
from sk_flhsions._forecasting.holiday_columns import holidays_at
from sk_flhsions._forecasting.pages import Pages
from sk_flhsions._forecasting.panel import Panel, Record, Setup, remembered
from sk_flhsions._limits import MAX_FLH_LENGTH, MAX_MAGNITUDE
from sk_flhsions._typing import Floats

Moment: TypeAlias = tuple[int, int, float]  # a time, a clock and a year
Numbers: TypeAlias = list[list[float]]  # a list for each row
Stamps: TypeAlias = list[int]

_NUMERIC = {np.dtype(code) for code in "efdbhilqBHILQ"}


def learn(panel: Panel, y: Any, X: Any) -> Panel | None:
    """Return the panel after ``y``, if that is the next few rows of every column."""
    registry = panel.registry
    if registry.keys is not None:
        return None
    width = len(panel.records)
    stamps, rows = _read(panel, y, registry.columns, width, by_name=width > 1)
    if not rows:
        return None
    ahead, records = range(1, len(rows) + 1), []
    for column, record in enumerate(panel.records):
        stamps, moments, features = _look_ahead(panel, record, ahead, stamps, X)
        if not (features and _continues(panel, record, ahead)):
            return None
        records.append(_learnt(panel.setup, record, moments, rows, column, features))
    learnt = Panel(panel.setup, registry, panel.timeline, Pages([records]))
    if not panel.setup.revision_window:
        return learnt
    return None if _may_revise(panel, X, stamps) else _with_checkpoints(panel, learnt)


def answer(
    panel: Panel, fh: ForecastingHorizon, X: Any, readout: Readout
) -> tuple[list[int], Floats] | None:
    """Return the steps ahead in ``fh`` and the readouts for each, if they are few."""
    ahead = steps_of(fh)
    if not ahead or ahead[0] < 1 or panel.registry.keys is not None:
        return None
    if not 0 < len(panel.records) <= FEW:
        return None
    step, unknown = panel.setup.model.step, [np.nan] * len(ahead)
    stamps, parts = None, []
    for record in panel.records:
        stamps, moments, features = _look_ahead(panel, record, ahead, stamps, X)
        if not features or record.grid.is_vague:
            return None
        found = step(record.state, moments, unknown, features, readout.spread)[1]
        parts.append(readout.read(found[:, driver.FORECAST], found[:, driver.KNOTS :]))
    return ahead, parts[0].copy() if len(parts) == 1 else np.hstack(parts)


def steps_of(fh: ForecastingHorizon) -> list[int] | None:
    """Return a horizon's steps from the cutoff, if it is a few of those."""
    steps = fh.to_pandas()
    is_short = fh.is_relative and len(steps) <= FEW and steps.dtype.kind in "iu"
    return steps.tolist() if is_short else None


def is_same_horizon(given: Any, fh: ForecastingHorizon) -> bool:
    """Say whether ``given`` is plainly another way to write ``fh``."""
    kind = type(given)
    if kind is int:
        given, kind = range(1, given + 1), range
    elif kind is np.ndarray and given.ndim == 1 and len(given) <= FEW:
        given, kind = given.tolist(), list
    if kind is range:
        return list(given[: FEW + 1]) == steps_of(fh)
    if kind is list and len(given) <= FEW:
        return all(type(step) is int for step in given) and given == steps_of(fh)
    return given is fh


def _read(
    panel: Panel, data: Any, columns: pd.Index, width: int, by_name: bool
) -> tuple[Stamps | None, Numbers]:
    """Return the stamps of a few rows, or None for an array, and their numbers.

    There are no numbers unless the rows are plainly in order and have ``columns``.
    """
    kind, stamps, array = type(data), None, data
    if kind is pd.Series and not by_name:
        array = data.values
    elif kind is pd.DataFrame and _has_numbers(data, columns if by_name else None):
        array = data.to_numpy()
    if type(array) is not np.ndarray or array.dtype not in _NUMERIC:
        return None, []
    shape = array.shape
    is_flat = len(shape) == 1 == width
    if not (is_flat or shape[1:] == (width,)) or shape[0] > FEW or width > FEW:
        return None, []
    if array is not data and not (stamps := _stamps(panel, data.index)):
        return None, []
    rows = (array[:, np.newaxis] if is_flat else array).tolist()
    for row in rows:
        for number in row:
            if abs(number) > MAX_MAGNITUDE:
                return None, []
    return stamps, rows


def _has_numbers(frame: pd.DataFrame, columns: pd.Index | None) -> bool:
    return (
        max(frame.shape) <= FEW
        and (columns is None or frame.columns.equals(columns))
        and _NUMERIC.issuperset(frame.dtypes.tolist())
    )


def _stamps(panel: Panel, index: pd.Index) -> Stamps | None:
    """Return the stamps of labels, if they ascend and tell nothing new of the time."""
    timeline = panel.timeline
    if index.dtype != timeline.dtype or timeline.declaring(index) is not timeline:
        return None
    stamps = (index if timeline.dtype.kind == "i" else index.asi8).tolist()
    is_sorted = len(stamps) < 2 or stamps == sorted(set(stamps))
    return stamps if is_sorted and pd.NaT.value not in stamps else None


def _look_ahead(
    panel: Panel, record: Record, ahead: Sequence[int], expected: Stamps | None, X: Any
) -> tuple[Stamps, list[Moment], Numbers]:
    """Return the stamps, moments and features of the rows ``ahead`` of a cutoff.

    There are no features unless the stamps are as expected and ``X`` is in order.
    They end with the codes of any holidays.
    """
    stamps, moments, grid, cutoff = [], [], record.grid, record.cutoff
    timeline, holidays, codes = panel.timeline, panel.setup.holidays, []
    try:
        for steps in ahead:
            moment = timeline.moment(grid, cutoff + steps)
            stamps.append(moment[0])
            moments.append(moment[1:])
            if holidays is not None:
                codes.append(holidays_at(holidays, timeline, grid, moment[1]))
    except (ValueError, OverflowError):  # a time that has no label
        return [], [], []
    if expected is not None and stamps != expected:
        return [], [], []
    columns = panel.setup.regressors
    if columns is None:
        features: Numbers = [[]] * len(stamps) if X is None else []
    else:
        features = _features(panel, columns, X, stamps)
    if codes and features:
        features = [own + more for own, more in zip(features, codes, strict=True)]
    return stamps, moments, features


def _features(panel: Panel, columns: pd.Index, X: Any, stamps: Stamps) -> Numbers:
    """Return the regressors at every stamp, or none. An array has a row for each."""
    if categorical := panel.setup.model.blueprint.categorical:
        X = _coded(X, columns, categorical)
    given, rows = _read(panel, X, columns, len(columns), by_name=True)
    if given is None or given == stamps:
        return rows if len(rows) == len(stamps) else []
    found = dict(zip(given, rows, strict=True))
    return [found[stamp] for stamp in stamps] if found.keys() >= set(stamps) else []


def _coded(X: Any, columns: pd.Index, categorical: tuple[int, ...]) -> Any:
    """Return a small frame of numbers and plain categories as floats, or else None."""
    if type(X) is not pd.DataFrame or len(X) > FEW or not X.columns.equals(columns):
        return None
    table = np.empty(X.shape)
    for place, (_, column) in enumerate(X.items()):
        is_number = column.dtype in _NUMERIC or column.dtype == bool
        if place in categorical and (
            is_number or is_categorical(column) or column.isna().all()
        ):
            table[:, place] = encode(column)
        elif is_number:
            table[:, place] = column.to_numpy()
        else:
            return None
    return pd.DataFrame(table, X.index, columns, copy=False)


def _continues(panel: Panel, record: Record, ahead: range) -> bool:
    """Say whether the next steps are within the limits, and leave the grid alone."""
    _, grid, _, rows, seen, _, cutoff, _ = record
    if cutoff != seen or (grid.odd and (grid.odd.steps[-1:] > seen).any()):
        return False
    for steps in ahead:
        if not grid.is_settled(rows + steps - 1, seen + steps - 1):
            return False
    is_quadratic = panel.setup.model.blueprint.aggregator == "flh"
    return not is_quadratic or rows + len(ahead) <= MAX_FLH_LENGTH


def _learnt(
    setup: Setup,
    record: Record,
    moments: list[Moment],
    given: Numbers,
    column: int,
    features: Numbers,
) -> Record:
    """Return a record after its next rows, whose values are a column of ``given``."""
    state, grid, kept, rows, seen, filled, _, checkpoint = record
    table, values, width = [], [], setup.width
    for place, row in enumerate(given):
        seen, value = seen + 1, row[column]
        values.append(value)
        table.append((seen, value, *features[place][:width]))
        filled = seen if value == value else filled
    state, rows = (
        setup.model.step(state, moments, values, features)[0],
        rows + len(table),
    )
    kept, grid = remembered(setup, kept, np.array(table, float), grid, rows, filled)
    return Record(state, grid, kept, rows, seen, filled, seen, checkpoint)


def _may_revise(panel: Panel, X: Any, stamps: Stamps | None) -> bool:
    """Say whether ``X``, which is in order, has rows from before those learnt."""
    is_labelled = isinstance(X, pd.Series | pd.DataFrame)
    return is_labelled and (_stamps(panel, X.index) or [])[:1] != (stamps or [])[:1]


def _with_checkpoints(before: Panel, panel: Panel) -> Panel | None:
    """Return the panel that follows ``before``, with any checkpoints due moved."""
    window, records = panel.setup.revision_window, panel.records
    due = [due_step(record.filled, window) for record in records]
    steps = [record.checkpoint.step if record.checkpoint else -1 for record in records]
    if all(map(operator.le, due, steps)):
        return panel
    if any(record.filled < record.seen for record in before.records):
        return None  # rows that the checkpoint needs may have left the history
    batch = Batch(panel)
    batch.move_checkpoints(np.array(due, np.int64), Execution())
    return batch.commit()
