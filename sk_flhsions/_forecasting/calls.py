"""The general way through ``update`` and ``predict``, from one panel to the next."""

from typing import Any

import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._engine.forecast.model import Rows
from sk_flhsions._forecasting.answers import Readout, answer, peak_bytes
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.horizon import ask_ahead, read_future
from sk_flhsions._forecasting.intake import admit, continued, is_new
from sk_flhsions._forecasting.output import label_forecasts
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.regressors import read_regressors, with_features
from sk_flhsions._inputs.table import Table, read_table
from sk_flhsions._limits import check_result

_CELL_BYTES = 48  # for each forecast, to find its row among those of several columns


def read_update(panel: Panel, y: Any, X: Any) -> tuple[Table, Table | None]:
    """Read further data. An array follows the cutoff."""
    table = continued(panel, read_table(y, "y"))
    return table, read_regressors(X, table, panel)


def learn(
    batch: Batch, rows: Rows, X: Table | None, execution: Execution, learns: bool = True
) -> Panel:
    """Return the panel after the rows that ``admit`` gave, or only their cutoffs."""
    wanted = is_new(batch, rows) & bool(learns)
    new = rows if wanted.all() else rows.select(wanted)
    batch.learn(with_features(batch, X, new), execution)
    batch.move(rows.series, rows.times)
    return batch.commit()


def update(
    panel: Panel, y: Table, X: Table | None, execution: Execution, learns: bool = True
) -> Panel:
    """Return the panel after the rows of ``y``."""
    return learn(*admit(panel, y), X, execution, learns)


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
    batch = Batch(panel)
    asks = ask_ahead(batch, fh, read_future(panel, fh, X))
    return label_forecasts(
        batch, asks, answer(batch, asks, execution, readout), columns
    )
