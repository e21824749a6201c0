"""A forecaster's arguments, checked, and the blank panel that they describe."""

import os
from copy import deepcopy
from typing import Any

import numpy as np

from sk_flhsions._checks import check_bounds, check_flag, check_integer, check_option
from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.order import Blueprint
from sk_flhsions._forecasting import holiday_columns
from sk_flhsions._forecasting.categories import check_categories
from sk_flhsions._forecasting.pages import Pages
from sk_flhsions._forecasting.panel import Panel, Setup
from sk_flhsions._forecasting.registry import Registry
from sk_flhsions._inputs.calendars import Timeline, check_periods
from sk_flhsions._inputs.holidays import check_holidays
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import MAX_DEGREE, MAX_HORIZON, MAX_REGRESSORS
from sk_flhsions.aggregators._lifetimes import SCHEDULES
from sk_flhsions.learners._protocol import check_learner


def blank_panel(
    arguments: Any, y: Table, X: Table | None, coded: tuple[int, ...] = ()
) -> Panel:
    """Return a panel of no series, for data like ``y`` and ``X``.

    ``arguments`` holds the forecaster's arguments as attributes, and any ``_library``.
    ``coded`` has the columns of ``X`` whose categories are already codes.
    """
    tuning = check_option("tuning", arguments.tuning, ("auto", "theory"))
    sp, width = check_periods(arguments.sp), 0 if X is None else len(X.columns)
    check_integer("The number of columns of X", width, 0, MAX_REGRESSORS)
    holidays, timeline = check_holidays(arguments.holidays), Timeline.of(y.times)
    if holidays is not None:
        holiday_columns.check_dated(timeline)
        width += holiday_columns.COLUMNS
    blueprint = Blueprint(
        check_bounds(arguments.bounds, tuning),
        check_integer("degree", arguments.degree, 0, MAX_DEGREE),
        deepcopy(check_learner(arguments.base_learner, ("sions", "vaw"))),
        check_option("aggregator", arguments.aggregator, SCHEDULES),
        tuning == "theory",
        width,
        coded or check_categories(X),
        holidays is not None,
    )
    keeps_history = check_flag("keep_history", arguments.keep_history)
    model = Model(blueprint, library=getattr(arguments, "_library", None))
    window = check_integer("revision_window", arguments.revision_window, 0, MAX_HORIZON)
    columns = None if X is None else X.columns
    setup = Setup(model, sp, keeps_history, columns, holidays, window)
    return Panel(setup, Registry.empty(y), timeline, Pages([]))


def check_observed(y: Table) -> None:
    """Refuse to start from a table that has no value."""
    if y.values.size == 0:
        raise ValueError("y is empty. It needs at least one observation.")
    if np.isnan(y.values).all():
        raise ValueError("y is all NaN. It needs at least one observation.")


def count_threads(n_jobs: Any) -> int:
    """Read ``n_jobs`` as scikit-learn does: None is one, and -1 is every core."""
    if n_jobs is None:
        return 1
    threads = check_integer("n_jobs", n_jobs, -(2**16), 2**16)
    if threads == 0:
        raise ValueError("n_jobs must not be 0. Use None for one thread, -1 for all.")
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return threads if threads > 0 else max(cores + 1 + threads, 1)
