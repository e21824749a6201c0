"""What a fitted panel believes: its level, slope, season and expert weights."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sk_flhsions._engine.forecast import components as engine
from sk_flhsions._engine.forecast.components import Components, decompose
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting import answers
from sk_flhsions._forecasting.answers import Asks, answer
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.horizon import find_origins
from sk_flhsions._forecasting.intake import admit
from sk_flhsions._forecasting.output import label_forecasts
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.regressors import look_up, read_regressors
from sk_flhsions._forecasting.runs import starts
from sk_flhsions._inputs.table import read_table
from sk_flhsions._typing import Floats, Ints

Periods = tuple[float, ...]
_PARTS = "season", "regressors", "holidays"


def level_and_slope(panel: Panel) -> tuple[float | pd.Series, float | pd.Series]:
    """Return the trend's level and slope at the cutoff."""
    batch = Batch(panel)
    # A stray label shares its time with the next, so it stands for the one before.
    moments = panel.timeline.moments(batch.grids, batch.numbers, batch.cutoffs, False)
    unknown = np.full((len(batch), 1 + panel.setup.width), np.nan)
    rows = Rows(
        batch.numbers, batch.cutoffs - moments.strays, unknown[:, 0], unknown[:, 1:]
    )
    level, slope = engine.level_and_slope(
        panel.setup.model, batch.states, batch.for_engine(rows)
    )
    return _by_series(panel, level, "level"), _by_series(panel, slope, "slope")


def periods(panel: Panel) -> Periods | pd.Series:
    """Return the lengths of each series' seasons."""
    found = (record.state.layout.room.periods for record in panel.records)
    lengths = (tuple(_tidy(period.length) for period in own) for own in found)
    return _by_series(panel, np.fromiter(lengths, object), "sp")


def components(
    panel: Panel, execution: Execution, coverage: float | None = None
) -> pd.DataFrame:
    """Return each row's value, one-step forecast, and the parts of that forecast."""
    check_history(panel, "components")
    setup, batch = panel.setup, Batch(panel)
    names = component_names(panel, coverage)
    past = batch.past_rows()
    batch.states, batch.filled[:] = [batch.blank(i) for i in range(len(batch))], -1
    found = replay(batch, past, execution)._asdict()
    # A series' first value stands for itself, as it does in ``predict``.
    observed = np.flatnonzero(~np.isnan(past.values))
    firsts = observed[starts(past.series[observed])]
    first = past.select(firsts)
    asks = Asks(first.series, first.times, first.times, first.features)
    found["forecast"][firsts] = answer(batch, asks, Execution(), new=first)[:, 0]
    for name in _PARTS:
        found[name][firsts] = 0.0
    if coverage is not None:
        for name, bounds in ("level", setup.model.bounds), ("slope", (None, np.inf)):
            reach = ndtri(0.5 + coverage / 2) * found[f"{name}_error"]
            found[f"{name}_lower"] = (found[name] - reach).clip(*bounds)
            found[f"{name}_upper"] = (found[name] + reach).clip(*bounds)
    columns = {"y": past.values} | {name: found[name] for name in names}
    return pd.DataFrame(columns, _row_index(batch, past.series, past.times))


def component_names(panel: Panel, coverage: float | None) -> list[str]:
    """Return the columns of ``components`` after ``y``, if it can be given."""
    setup, names = panel.setup, ["forecast", "level", "slope", "season"]
    names += ["regressors"] * (setup.regressors is not None)
    names += ["holidays"] * (setup.holidays is not None)
    if coverage is None:
        return names
    if not setup.model.blueprint.is_tuned:
        raise ValueError(
            "Only the default experts know the errors of their level and slope. Leave "
            "coverage out, or fit with tuning='auto' and base_learner='sions' or 'vaw'."
        )
    return [*names, "level_lower", "level_upper", "slope_lower", "slope_upper"]


def check_history(panel: Panel, method: str) -> None:
    """Refuse to replay a past that was not kept."""
    if not panel.setup.keeps_history:
        raise ValueError(
            f"{method}() needs the series' history. Fit with keep_history=True."
        )


def replay(blank: Batch, past: Rows, execution: Execution) -> Components:
    """Decompose the rows, from a batch's blank states, a few rows at a time."""
    model, states, size = blank.setup.model, list(blank.states), len(past.times)
    table, asks = np.empty((len(Components._fields), size)), len(engine.asks(model))
    step = answers.PART // (2 * asks)  # a belief doubles the bytes of a row
    with execution.watching(asks * size) as advance:
        for start in range(0, size, step):
            part = slice(start, start + step)
            rows = blank.for_engine(past.select(part))
            table[:, part] = decompose(model, states, rows, execution.threads, advance)
            if part.stop < size:  # the last series may go on in the next part
                last = rows.select(rows.series == rows.series[-1])
                for series, state in model.run(states, last).states.items():
                    states[series] = state
    return Components(*table)


def observations(panel: Panel) -> pd.Series:
    """Return the values taken in, labelled as in ``components``, with no replay."""
    batch = Batch(panel)
    series, steps, values = batch.past_rows()[:3]
    return pd.Series(values, _row_index(batch, series, steps), name="y")


def residuals(panel: Panel, y: Any, X: Any, execution: Execution) -> pd.DataFrame:
    """Return ``y``, or else the history, less its in-sample or later forecasts."""
    table = None if y is None else read_table(y, "y")
    if table is None:
        batch = Batch(panel)
        rows = batch.past_rows()
    else:
        batch, rows = admit(panel, table)
        if len(batch.panel.registry) > len(panel.records):
            name = batch.panel.registry.describe(len(panel.records))
            raise ValueError(f"{name} has not been fitted.")
    series, steps = rows.series, rows.times
    origins = find_origins(batch, series, batch.cutoffs[series], steps)
    features = look_up(batch, read_regressors(X, table), series, steps)
    asks = Asks(series, origins, steps, features)
    errors = rows.values[:, np.newaxis] - answer(batch, asks, execution)
    return label_forecasts(batch, asks, errors)


def expert_weights(panel: Panel) -> pd.Series:
    """Return the weight of each live expert, by the steps since its birth."""
    states = [record.state for record in panel.records]
    fitted = np.flatnonzero([state.observed for state in states])
    found = (panel.setup.model.expert_weights(states[series]) for series in fitted)
    ages, weights = zip(*found, strict=True)
    series = np.repeat(fitted, [len(own) for own in ages])
    index = _index(panel, series, pd.Index(np.concatenate(ages), name="age"))
    return pd.Series(np.concatenate(weights), index, name="weight")


def weight_history(
    panel: Panel, samples: int
) -> tuple[pd.Index, list[tuple[Ints, Floats]]]:
    """Replay the first series; return some times, and the ages and weights at each."""
    batch, model = Batch(panel, np.arange(1)), panel.setup.model
    past = batch.past_rows()
    rows = batch.for_engine(past)
    steps, rows = past.times[~np.isnan(rows.values)], rows.observed()
    stops = np.unique(np.linspace(1, len(steps), samples).round().astype(np.int64))
    state, snapshots = batch.blank(0), []
    for start, stop in zip(np.r_[0, stops[:-1]], stops, strict=True):
        state = model.run([state], rows.select(slice(start, stop))).states[0]
        snapshots.append(model.expert_weights(state))
    stamps = batch.stamps(rows.series[stops - 1], steps[stops - 1])
    return panel.timeline.labels(stamps), snapshots


def _tidy(length: float) -> float:
    return int(length) if length == int(length) else length


def _by_series(panel: Panel, values: np.ndarray, name: str) -> Any:
    """Return the value of a plain series, or else a Series of them all."""
    every = np.arange(len(values))
    if not panel.registry.levels(every):
        return values.tolist()[0]
    return pd.Series(values, _index(panel, every), name=name)


def _row_index(batch: Batch, series: Ints, steps: Ints) -> pd.Index:
    times = batch.panel.timeline.labels(batch.stamps(series, steps))
    return _index(batch.panel, batch.numbers[series], times)


def _index(panel: Panel, series: Ints, *inner: pd.Index) -> pd.Index:
    levels = [*panel.registry.levels(series), *inner]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
