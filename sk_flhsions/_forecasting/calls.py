"""The way through ``update`` and ``predict``, from one panel to the next."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._forecasting import shortcut
from sk_flhsions._forecasting.answers import MEAN, Readout, answer, peak_bytes
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.horizon import ask_ahead, find_targets, read_future
from sk_flhsions._forecasting.intake import continued, gather, is_new, place
from sk_flhsions._forecasting.output import label_forecasts, label_steps
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.regressors import read_regressors, with_features
from sk_flhsions._forecasting.revisions import reopen
from sk_flhsions._inputs.table import Container, Table, read_table
from sk_flhsions._limits import check_result

_CELL_BYTES = 48  # for each forecast, to find its row among those of several columns


def read_update(panel: Panel, y: Any, X: Any) -> tuple[Table, Table | None]:
    """Read further data. An array follows the cutoff."""
    table = continued(panel, read_table(y, "y"))
    return table, read_regressors(X, table, panel)


def update(
    panel: Panel,
    y: Table,
    X: Table | None,
    execution: Execution,
    learns: bool = True,
    fh: ForecastingHorizon | None = None,
) -> Panel:
    """Return the panel after the rows of ``y``, or with only its cutoffs moved.

    If it is then to be asked for ``fh``, the limits on that are checked first.
    """
    batch, rows = gather(panel, y)
    is_back = np.zeros(len(rows.series), bool)
    if learns and panel.setup.revision_window:
        rows, is_back = reopen(batch, rows, X)
    rows = place(batch, rows, y.resample)
    batch.move(rows.series, rows.times)
    if fh is not None:
        check_forecast(batch.panel, fh, MEAN, execution)
        find_targets(batch, fh, np.arange(len(batch)), batch.cutoffs)
    wanted = is_new(batch, rows) & bool(learns)
    new = rows if wanted.all() else rows.select(wanted)
    batch.learn(with_features(batch, X, new, is_back[wanted]), execution)
    return batch.commit()


def check_forecast(
    panel: Panel, fh: ForecastingHorizon, readout: Readout, execution: Execution
) -> None:
    """Refuse to forecast every series at ``fh``, if that takes too much memory."""
    asks = len(panel.registry) * len(fh)
    size = peak_bytes(panel.setup, readout, asks, execution.threads * len(fh))
    size += asks * _CELL_BYTES * (len(panel.registry.columns) > 1)
    check_result("The forecast", size)


def forecast(
    panel: Panel,
    fh: ForecastingHorizon,
    X: Any,
    execution: Execution,
    readout: Readout,
    columns: pd.Index | None = None,
) -> pd.DataFrame:
    """Return the readout of every series at ``fh``, as ``label_forecasts`` does."""
    check_forecast(panel, fh, readout, execution)
    if few := shortcut.answer(panel, fh, X, readout):
        columns = panel.registry.columns if columns is None else columns
        return pd.DataFrame(few[1], label_steps(panel, few[0]), columns, copy=False)
    batch = Batch(panel)
    asks = ask_ahead(batch, fh, read_future(panel, fh, X))
    return label_forecasts(
        batch, asks, answer(batch, asks, execution, readout), columns
    )


def predict_few(
    panel: Panel, fh: ForecastingHorizon, X: Any, container: Container
) -> Any:
    """Return the means as an array or a Series by the short way, or else None."""
    is_array = container.mtype == "np.ndarray"
    if not (is_array or container.mtype == "pd.Series"):
        return None
    if not (few := shortcut.answer(panel, fh, X, MEAN)):
        return None
    steps, values = few
    if is_array:
        return values
    index = label_steps(panel, steps)
    return pd.Series(values[:, 0], index, name=container.name, copy=False)
