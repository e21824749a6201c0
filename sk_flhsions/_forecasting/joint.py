"""Several steps of each series taken together: paths, totals and covariances."""

from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.readings import paths
from sk_flhsions._engine.readings.copula import Copula
from sk_flhsions._engine.readings.response import impulse_responses
from sk_flhsions._forecasting import answers
from sk_flhsions._forecasting.answers import Asks, Readout
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.calls import check_forecast
from sk_flhsions._forecasting.horizon import ask_ahead, read_future
from sk_flhsions._forecasting.output import label_forecasts
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.regressors import look_up
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import check_result
from sk_flhsions._typing import Floats, Ints

_MEAN_AND_KNOTS = Readout(1 + answers.KNOTS.width, lambda *both: np.column_stack(both))
_PART = 2**20  # numbers that are worked on at once, unless one series has more
_WORK_BYTES = 64  # for each of them, with the Fourier transforms of a long horizon


class Joint(NamedTuple):
    """The forecasts of a whole panel. Arrays are by series, and then by forecast."""

    batch: Batch
    asks: Asks
    means: Floats
    knots: Floats
    leads: Ints  # steps from the series' last value; 0 for the past
    responses: Floats  # by series and lag

    @property
    def bounds(self) -> tuple[float, float]:
        """The limits of every value."""
        return self.batch.setup.model.bounds

    def parts(self, width: int) -> Iterator[tuple[Ints, Copula]]:
        """Yield a few series at a time, if each step takes ``width`` numbers."""
        for series, leads in _alike(self.leads):
            responses = self.responses[:, : max(leads[-1], 1)]
            for part in _split(series, width * (len(leads) + leads[-1])):
                yield part, Copula(leads, responses[part])

    def label(self, values: Floats, inner: pd.Index) -> pd.DataFrame:
        """Return values in the rows of a forecast, under y's columns by ``inner``."""
        names = self.batch.panel.registry.columns.tolist()
        columns = pd.MultiIndex.from_product([names, inner])
        rows = values.reshape(len(self.asks.series), -1)
        return label_forecasts(self.batch, self.asks, rows, columns)


def forecast_jointly(
    panel: Panel,
    fh: ForecastingHorizon,
    X: Any,
    execution: Execution,
    width: int = 0,
    work: int = 0,
) -> Joint:
    """Forecast every series at ``fh``, and find how its errors go together.

    The caller is to make ``width`` numbers for each forecast, and to work with ``work``
    for each step of one series. If that is too much, it is refused first.
    """
    readout = _MEAN_AND_KNOTS
    held = readout.width + width * (1 + (len(panel.registry.columns) > 1))
    check_forecast(panel, fh, readout._replace(width=held), execution)
    batch, future = Batch(panel), read_future(panel, fh, X)
    asks, shape = ask_ahead(batch, fh, future), (len(batch), len(fh))
    leads = (asks.targets.reshape(shape) - batch.filled[:, np.newaxis]).clip(0)
    leads[batch.filled < 0] = 0
    reach = max(int(leads.max()), 1)
    size = answers.peak_bytes(batch.setup, answers.MEAN, reach, reach)
    size += 8 * len(batch) * (reach + held * len(fh))
    size += _WORK_BYTES * max(work, 1) * max(reach, len(fh))
    check_result(f"The paths over {reach:,} steps", size)

    values = answers.answer(batch, asks, execution, readout).reshape(*shape, -1)
    responses = _respond(batch, future, leads[:, -1], execution.threads)
    return Joint(batch, asks, values[:, :, 0], values[:, :, 1:], leads, responses)


def simulate(
    panel: Panel,
    fh: ForecastingHorizon,
    X: Any,
    execution: Execution,
    n_paths: int,
    seed: int,
) -> pd.DataFrame:
    """Return paths. Those of a series depend on its keys, and on no other series."""
    joint = forecast_jointly(panel, fh, X, execution, n_paths, n_paths)
    levels = [level.tolist() for level in panel.registry.levels(joint.batch.numbers)]
    values = np.empty((*joint.leads.shape, n_paths))
    for part, copula in joint.parts(n_paths + len(paths.NODES)):
        shocks = np.empty((len(part), copula.shocks, n_paths))
        for series, own in zip(part.tolist(), shocks, strict=True):
            name = repr([seed, *(str(level[series]) for level in levels)])
            digest = blake2b(name.encode(), digest_size=16).digest()
            np.random.default_rng(int.from_bytes(digest)).standard_normal(out=own)
        values[part] = paths.draw(copula, joint.knots[part], joint.bounds, shocks)
    return joint.label(values, pd.RangeIndex(n_paths))


def totals(
    panel: Panel,
    fh: ForecastingHorizon,
    X: Any,
    execution: Execution,
    alpha: Sequence[float],
) -> pd.DataFrame:
    """Return the mean and quantiles of each series' sum over ``fh``."""
    check_result("The totals", 24 * len(panel.registry) * len(alpha))
    joint = forecast_jointly(panel, fh, X, execution, work=paths.TOTAL_PATHS)
    values = np.empty((len(joint.batch), 1 + len(alpha)))
    values[:, 0], levels = joint.means.sum(axis=1), np.array(alpha)
    for part, copula in joint.parts(paths.TOTAL_PATHS):
        knots = joint.knots[part]
        values[part, 1:] = paths.total_quantiles(copula, knots, joint.bounds, levels)
    keys = panel.registry.levels(joint.batch.numbers) or [panel.registry.columns]
    index = keys[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(keys)
    return pd.DataFrame(values, index, pd.Index(["mean", *alpha], dtype=object))


def covariances(
    panel: Panel, fh: ForecastingHorizon, X: Any, execution: Execution
) -> pd.DataFrame:
    """Return each forecast's covariance with its series' others, named as in ``fh``."""
    joint = forecast_jointly(panel, fh, X, execution, len(fh), len(fh))
    values = np.empty((*joint.leads.shape, len(fh)))
    for part, copula in joint.parts(len(fh) + len(paths.NODES)):
        values[part] = paths.covariances(copula, joint.knots[part], joint.bounds)
    return joint.label(values, fh.to_pandas())


def _respond(batch: Batch, X: Table | None, reaches: Ints, threads: int) -> Floats:
    """Return each series' impulse response as far as its reach, and then zeros."""
    responses = np.zeros((len(batch), max(reaches.max(), 1)))
    responses[:, 0] = 1.0
    for reach in np.unique(reaches[reaches > 1]).tolist():
        for part in _split(np.flatnonzero(reaches == reach), 8 * reach):
            series = part.repeat(reach)
            steps = (batch.filled[part, np.newaxis] + 1 + np.arange(reach)).ravel()
            features = look_up(batch, X, series, steps, needed=False)
            rows = Rows(series, steps, np.full(len(steps), np.nan), features)
            responses[part, :reach] = impulse_responses(
                batch.setup.model, batch.states, batch.for_engine(rows), reach, threads
            )
    return responses


def _split(series: Ints, numbers: int) -> list[Ints]:
    """Return parts of ``series``, each of which takes so many numbers."""
    size = max(_PART // numbers, 1)
    return np.split(series, range(size, len(series), size))


def _alike(rows: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield the places of each distinct row, and the row."""
    order = np.lexsort(rows.T)
    changes = (np.diff(rows[order], axis=0) != 0).any(axis=1)
    for places in np.split(order, 1 + np.flatnonzero(changes)):
        yield places, rows[places[0]]
