"""Adding a panel's series to the library that later series learn from."""

from typing import Any

from sk_flhsions._engine.forecast.members.library import Library
from sk_flhsions._forecasting.intake import admit
from sk_flhsions._forecasting.settings import blank_panel, check_observed
from sk_flhsions._inputs.table import Table, read_table


def extend_library(arguments: Any, y: Any) -> Library:
    """Return a forecaster's library, with the series of ``y`` added.

    They get the calendars and periods that ``fit`` would give them.
    """
    table = read_table(y, "y")
    _check_panel(table)
    blank = blank_panel(arguments, table, None)
    check_observed(table)
    batch, rows = admit(blank, table)
    periods = [state.layout.room.periods for state in batch.states]
    library = blank.setup.model.library
    return library.plus(periods, batch.for_engine(rows.observed()).observed())


def _check_panel(y: Table) -> None:
    """Refuse data with no keys. sktime takes several columns for one series, too."""
    if y.keys is not None:
        return
    remedy = "Call fit to learn one series."
    if len(y.columns) > 1 and y.container.mtype == "np.ndarray":
        remedy = "If each column is a series, pass y.T[:, None]."
    elif len(y.columns) > 1:
        remedy = "If each column is a series, pass y.unstack(), with y in pandas and "
        remedy += "indexed by time."
    raise TypeError(
        "pretrain requires Panel or Hierarchical data, whose index has keys before the "
        f"time, but y has only the time. {remedy}"
    )
