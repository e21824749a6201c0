"""FLH-SIONS as an sktime forecaster."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from sk_flhsions._boundary import takes_tables
from sk_flhsions._engine.forecast.members.library import Library
from sk_flhsions._forecasting import answers, calls, inspection, rolling, shortcut
from sk_flhsions._forecasting.batch import Execution
from sk_flhsions._forecasting.cloning import CalendarCloner
from sk_flhsions._forecasting.horizon import read_horizon
from sk_flhsions._forecasting.intake import admit
from sk_flhsions._forecasting.output import label_cutoff, label_levels
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.pretraining import extend_library
from sk_flhsions._forecasting.regressors import read_regressors
from sk_flhsions._forecasting.repeats import drop_repeats
from sk_flhsions._forecasting.saved import export_panel, restore_panel
from sk_flhsions._forecasting.settings import blank_panel, check_observed, count_threads
from sk_flhsions._inputs.cautions import review_bounds
from sk_flhsions._inputs.long import Form
from sk_flhsions._inputs.table import Container, Table, read_table
from sk_flhsions._inputs.warning import warn
from sk_flhsions._readings import Readings
from sk_flhsions._saving import Versioned
from sk_flhsions._saving.arrays import owned
from sk_flhsions.learners import Learner

__all__ = ["FLHSIONSForecaster"]

_MTYPES = ["pd.Series", "pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_PANDAS = pd.Series, pd.DataFrame


@takes_tables
class FLHSIONSForecaster(Versioned, Readings):
    """Forecast a drifting trend online, with nothing to tune.

    A small trend learner starts at every step, and the learners are weighted by
    their recent errors. One of them began just after the last kink, so the mixture
    follows any piecewise-linear trend. Learning is one causal pass, and ``update``
    costs the same whatever the history.

    ``y`` may be a series, a panel, a hierarchy or several columns. It may be a long
    table of keys, time and values, in pandas or polars, and every method then returns
    such a table. Each series is forecast on its own, unless :meth:`pretrain` has given
    it others to learn from. NaN means that time passes and nothing is learnt. A NaN
    after a series' last value may be filled by a later ``update``.

    ``predict`` is the mean, so its sums match the sums of the values. The median is
    ``predict_quantiles(alpha=0.5)``. A call that fails or is interrupted changes
    nothing.

    Parameters
    ----------
    sp : float, tuple of float or "auto", default=1
        The seasonal period in steps, or several. One need not be whole. ``"auto"``
        takes the usual periods of each series' calendar: a day and a week below
        daily, a week and a year for days, and a year above that. Whether a season is
        additive, multiplicative or absent is learnt.
    bounds : (low, high), optional
        Forecasts and intervals stay inside. Either side may be None.
    degree : int, default=1
        The highest power of age: 0 for a level, 1 for a line, up to 3.
    base_learner : {"sions", "vaw"} or Learner, default="sions"
        How each expert learns. A learner object runs in Python, and so slowly.
    aggregator : {"aflh", "pae", "flh"}, default="aflh"
        Which experts stay alive. ``"flh"`` keeps all, and takes quadratic time.
    tuning : {"auto", "theory"}, default="auto"
        ``"auto"`` works in any units. Given both bounds, its one-step forecast
        inherits the paper's guarantee; the rest is measured. ``"theory"`` has the
        paper's constants and learns very slowly. It needs both bounds, and clips
        values to them.
    keep_history : bool, default=True
        Keep the rows seen, for in-sample forecasts, :meth:`components` and plots.
        Without it, the state grows only with the longest period, and with the
        logarithm of the series' length.
    n_jobs : int, optional
        Threads over the series of a panel. -1 uses every core.
    holidays : str or mapping, optional
        A code such as ``"US"`` or ``"AU-VIC"``, which needs the ``holidays`` extra, or
        a mapping from dates to names. The effect of each holiday, and of the days
        before and after it, is learnt. One not yet seen borrows from the others.
    revision_window : int, default=0
        ``update`` relearns changed values and regressors among a series' last so many
        steps, with or without ``keep_history``.

    Attributes
    ----------
    sp_ : tuple of float, or pandas.Series
        The periods in use, ascending. A panel has a tuple for each series.
    level_ : float or pandas.Series
        The level at the cutoff, without the season. A panel has one for each series.
    slope_ : float or pandas.Series
        The trend's slope per step at the cutoff. Forecasts may damp it.
    expert_weights_ : pandas.Series
        The weight of each live expert, by the steps from its birth to the last value.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sk_flhsions import FLHSIONSForecaster
    >>> y = load_airline()
    >>> forecaster = FLHSIONSForecaster(sp="auto").fit(y[:120])
    >>> forecaster.sp_
    (12,)
    >>> forecasts = forecaster.update(y[120:141]).predict(fh=[1, 2, 3])
    >>> bool((abs(forecasts / y[141:] - 1) < 0.06).all())
    True
    >>> forecaster.predict_interval(coverage=0.8).shape
    (3, 2)

    A long table comes back as one.

    >>> table = y.to_timestamp().rename_axis("ds").reset_index(name="y")
    >>> forecaster.fit(table.assign(unique_id="air")).predict(3).columns.tolist()
    ['unique_id', 'ds', 'y']
    """

    _KIND = "forecaster"
    _tags = {
        "authors": "sk_flhsions developers",
        "maintainers": "sk_flhsions developers",
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:missing_values": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:pretrain": True,
        "capability:update": True,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "y_inner_mtype": _MTYPES,
        "X_inner_mtype": _MTYPES[1:],
    }
    _config = {"progress": False}
    _config_doc = {
        "progress": """
        progress : bool, default=False
            Whether long runs show a progress bar. It needs tqdm.
        """
    }

    def __init__(
        self,
        sp: float | tuple[float, ...] | str = 1,
        bounds: tuple[float | None, float | None] | None = None,
        degree: int = 1,
        base_learner: str | Learner = "sions",
        aggregator: str = "aflh",
        tuning: str = "auto",
        keep_history: bool = True,
        n_jobs: int | None = None,
        holidays: str | Mapping[Any, str] | None = None,
        revision_window: int = 0,
    ) -> None:
        self.sp = sp
        self.bounds = bounds
        self.degree = degree
        self.base_learner = base_learner
        self.aggregator = aggregator
        self.tuning = tuning
        self.keep_history = keep_history
        self.n_jobs = n_jobs
        self.holidays = holidays
        self.revision_window = revision_window
        super().__init__()

    def __dynamic_tags__(self) -> None:
        kept = bool(self.keep_history)
        self.set_tags(
            **{"capability:insample": kept, "capability:pred_int:insample": kept}
        )

    # sktime's own fit and update change the forecaster before a hook can refuse the
    # data, and lose or misread many calendars. So these methods replace them.

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Learn ``y`` from a blank state.

        Parameters
        ----------
        y : Series, DataFrame, ndarray or another sktime container
            The series. In a panel, time is the last level of the index. In a long
            table it is the column of dates, and the keys are the text and categorical
            columns, and ``unique_id``.
        X : DataFrame or ndarray, optional
            Regressors, aligned with ``y`` by label, or by the columns that hold the
            keys and time of a long table. NaN means unknown.
        fh : int, list or ForecastingHorizon, optional
            The horizon for later calls that give none.

        Returns
        -------
        self
        """
        self.__dict__ = self._fitted(y, X, fh).__dict__
        return self

    def pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Learn from a panel the seasonal profiles that will help other series.

        They go into a library of bounded size, which ``fit``, ``update`` and
        ``backtest`` then use. A second call adds to it. The library outlasts ``fit``,
        ``clone``, ``set_params`` and saving, and ``reset`` drops it. A fitted
        forecaster must be fitted again.

        Parameters
        ----------
        y : Series, DataFrame or another sktime container
            A panel, a hierarchy or a long table. Its periods are those that ``sp``
            gives it.
        X, fh : optional
            Not used: a profile depends on neither.

        Returns
        -------
        self

        Examples
        --------
        >>> import pandas as pd
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> days = pd.date_range("2024-01-01", periods=70)
        >>> old = pd.Series(10.0 + 20 * (days.dayofweek == 5), days)
        >>> forecaster = FLHSIONSForecaster(sp=7).pretrain(pd.concat({"old": old}))
        >>> forecaster.fit(old[:5] / 2).predict(2).idxmax().day_name()
        'Saturday'
        """
        library, blank = self._pretrain(y, X, fh), self._restarted()
        blank._library, blank._pretrained_attrs = library, ["_library"]
        blank._state = "pretrained"
        self.__dict__ = blank.__dict__
        return self

    def set_params(self, **params: Any) -> Self:
        """Set arguments, and forget any fit. Unlike sktime's, this keeps the library.

        Otherwise a grid search would drop it, and say nothing.
        """
        return self._set_params_at("pretrained", params)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Learn the rows of ``y`` that are new, and move the cutoff to the last.

        Parameters
        ----------
        y : Series, DataFrame, ndarray or another sktime container
            Rows already seen are skipped, unless they fill NaNs after their series'
            last value. An array is appended. In a panel, series may be left out and
            new ones may appear.
        X : DataFrame or ndarray, optional
            Regressors for the new rows, if ``fit`` had any.
        update_params : bool, default=True
            With False only the cutoff moves. Level, slope, seasons, weights and
            interval widths stay as they were, and the rows count as elapsed time.

        Returns
        -------
        self
        """
        self.check_is_fitted()
        if panel := self._learn_few(y, X, update_params):
            self._panel = panel
            return self
        if _is_empty(y):
            warn("y is empty, so nothing was updated.")
            return self
        self._adopt(self._update(y, X, update_params), y, X)
        return self

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Forecast the mean of each series, from its own cutoff.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            The steps or times to forecast; an integer n means 1 to n. A time in the
            past gets the one-step forecast that was made before it was learnt.
        X : DataFrame or ndarray, optional
            Regressors at those times, if ``fit`` had any. NaN means unknown.

        Returns
        -------
        Series, DataFrame or ndarray
            The forecasts, in the container that ``y`` had in ``fit``.
        """
        self.check_is_fitted()
        horizon = self._check_fh(fh)
        forecasts = self._forecast(self._panel, horizon, X)
        self._fh = horizon
        return forecasts

    def fit_predict(
        self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None
    ) -> Any:
        """Call :meth:`fit`, then :meth:`predict` with ``X_pred`` or else ``X``."""
        fitted = self._fitted(y, X, fh)
        forecasts = fitted.predict(X=X if X_pred is None else X_pred)
        self.__dict__ = fitted.__dict__
        return forecasts

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Call :meth:`update`, then :meth:`predict`. ``X`` serves both."""
        self.check_is_fitted()
        horizon = self._check_fh(fh)
        if _is_empty(y):
            return self.predict(horizon, X)
        # An array X is read once, for the update and the forecast together.
        is_plain = not isinstance(X, np.ndarray) and shortcut.steps_of(horizon)
        panel = self._learn_few(y, X, update_params) if is_plain else None
        if panel is None:
            table, X = self._read_update(y, X)
            execution = self._execution
            panel = calls.update(
                self._panel, table, X, execution, update_params, horizon
            )
        forecasts = self._forecast(panel, horizon, X)
        self._adopt(panel, y, None, _fh=horizon)
        return forecasts

    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> pd.Series | pd.DataFrame:
        """Update with each window of ``cv`` and forecast from its end, in one pass.

        A window that ends before the cutoff is forecast from the rows up to its own
        end, never from later ones.

        Parameters
        ----------
        y : Series, DataFrame, ndarray or another sktime container
            The rows to run through.
        cv : sktime splitter, optional
            The windows and the horizon. By default, one step ahead of every row.
        X : DataFrame or ndarray, optional
            Regressors for every time learnt or forecast, if ``fit`` had any.
        update_params : bool, default=True
            As in :meth:`update`.
        reset_forecaster : bool, default=True
            Whether to leave the forecaster as it was.

        Returns
        -------
        Series or DataFrame
            For one series and one step, the forecasts by target time. Otherwise
            sktime's table of target time by cutoff, which takes quadratic memory:
            :meth:`backtest` gives a long table. After a fit on a long table, it has
            a row for each forecast and a column ``cutoff``.
        """
        self.check_is_fitted()
        cv = ExpandingWindowSplitter(initial_window=1) if cv is None else check_cv(cv)
        horizon = read_horizon(cv.get_fh())
        if _is_empty(y):
            raise ValueError("y is empty. update_predict needs rows to run through.")
        table, regressors = self._read_update(y, X)
        batch, rows = admit(self._panel, table)
        plan = rolling.plan_windows(batch, rows, regressors, cv, horizon, update_params)
        frame = rolling.forecast_windows(batch, plan, self._execution)
        if not plan.is_wide:
            frame = self._container.labelled(frame)
        elif self._container.is_flat:
            frame = frame.droplevel(1, axis=1)
        if not reset_forecaster:
            batch.learn(plan.new, self._execution)
            batch.move(plan.asks.series, plan.cutoffs)
            self._adopt(batch.commit(), None, None, _fh=horizon)
        return frame

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return ``y`` less its forecasts. By default, the one-step errors so far."""
        self.check_is_fitted()
        frame = inspection.residuals(self._panel, y, X, self._execution)
        return self._container.restore(frame)

    @property
    def sp_(self) -> tuple[float, ...] | pd.Series:
        """The seasonal periods in use, in steps."""
        self.check_is_fitted()
        return inspection.periods(self._panel)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the arguments that sktime's estimator checks try."""
        return [
            {},
            {"sp": (2, 4), "bounds": (0, None), "base_learner": "vaw", "n_jobs": 2},
            {"tuning": "theory", "bounds": (-50, 50), "aggregator": "pae"},
        ]

    @property
    def _execution(self) -> Execution:
        return Execution(count_threads(self.n_jobs), self.get_config()["progress"])

    @property
    def _remembers(self) -> bool:
        # get_config copies every flag, which takes longer than a short update.
        flag = self._config_dynamic.get("remember_data")
        return self.get_config()["remember_data"] if flag is None else flag

    # sktime reads these two. They follow from the panel, so it alone need be adopted.

    @property
    def _cutoff(self) -> pd.Index | None:
        return label_cutoff(self._panel) if "_panel" in vars(self) else None

    @_cutoff.setter
    def _cutoff(self, _: Any) -> None:
        pass

    @property
    def _y_metadata(self) -> dict[str, Any]:
        columns = self._panel.registry.columns.tolist()
        return {"feature_names": columns, "mtype": self._container.mtype}

    @classmethod
    def _get_clone_plugins(cls) -> list[type]:
        return [*super()._get_clone_plugins(), CalendarCloner]

    def __sklearn_clone__(self) -> Self:
        return self.clone()  # scikit-learn's own would drop the library

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = owned(vars(self))  # the panel never changes, so it is shared
        return twin

    def _to_saved(self, attributes: dict[str, Any]) -> dict[str, Any]:
        if "_panel" in attributes:
            attributes["_panel"] = export_panel(self._panel)
            drop_repeats(attributes["_panel"]["arrays"])
            attributes["_container"] = dict(vars(self._container))
            attributes.pop("_library", None)  # the panel's model has it
        if "_library" in attributes:
            attributes["_library"] = self._library.export()
        if "_form" in attributes:
            attributes["_form"] = attributes["_form"]._asdict()
        return attributes

    def _from_saved(self, saved: dict[str, Any]) -> dict[str, Any]:
        if "_form" in saved:
            saved["_form"] = Form(**saved["_form"])
        if "_library" in saved:
            saved["_library"] = Library.restore(saved["_library"])
        if "_panel" in saved:
            saved["_panel"] = restore_panel(saved["_panel"])
            saved["_container"] = Container(**saved["_container"])
            if "_pretrained_attrs" in saved:
                saved["_library"] = saved["_panel"].setup.model.library
        return saved

    def _start(self, y: Any, X: Any) -> tuple[Panel, Table, Table | None]:
        """Read a first ``y`` and ``X``, and return a blank panel before them."""
        table = read_table(y, "y")
        regressors = read_regressors(X, table)
        blank = blank_panel(self, table, regressors)
        check_observed(table)
        review_bounds(table, blank.setup.model.bounds)
        return blank, table, regressors

    def _read_update(self, y: Any, X: Any) -> tuple[Table, Table | None]:
        """Read a later ``y`` and ``X``."""
        table, regressors = calls.read_update(self._panel, y, X)
        review_bounds(table, self._bounds)
        return table, regressors

    def _fitted(self, y: Any, X: Any, fh: Any) -> Self:
        """Return a forecaster like this one, fitted on ``y``."""
        horizon = None if fh is None else read_horizon(fh)
        blank, table, regressors = self._start(y, X)
        panel = calls.update(blank, table, regressors, self._execution)
        fitted = self._restarted()
        fitted._container, fitted._is_vectorized = table.container, False
        fitted._adopt(panel, y, X, _fh=horizon, _state="fitted")
        return fitted

    def _restarted(self) -> Self:
        """Return a forecaster like this one, before any fit."""
        twin = object.__new__(type(self))
        twin.__dict__ = dict(vars(self))
        return twin._reset_at("pretrained")

    def _adopt(self, panel: Panel, y: Any, X: Any, **others: Any) -> None:
        """Make ``panel`` the state and set other attributes, all in one step."""
        if self._remembers and isinstance(y, _PANDAS):
            for name, data in (("_y", y), ("_X", X)):
                if isinstance(data, _PANDAS):
                    others[name] = _combined(getattr(self, name, None), data)
        self.__dict__.update(others, _panel=panel)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon:
        """Return the horizon to use. It is remembered only once a call succeeds."""
        if fh is None and self._fh is None:
            raise ValueError("fh must be passed either to fit or to predict.")
        if fh is None or (
            self._fh is not None and shortcut.is_same_horizon(fh, self._fh)
        ):
            return self._fh
        return read_horizon(fh)

    def _check_X(self, X: Any = None) -> tuple[Any, None]:
        return X, None

    def _pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Library:
        """Return the library after ``y``. sktime requires this name."""
        return extend_library(self, y)

    def _update(self, y: Any, X: Any, update_params: bool) -> Panel:
        """Return the panel after further data. sktime requires this name."""
        table, regressors = self._read_update(y, X)
        execution = self._execution
        return calls.update(self._panel, table, regressors, execution, update_params)

    def _learn_few(self, y: Any, X: Any, update_params: bool) -> Panel | None:
        """Return the panel after further data, if the short way can."""
        if self._remembers or not update_params:
            return None
        panel = shortcut.learn(self._panel, y, X)
        if panel is None or self.bounds is None:
            return panel
        (low, high), values = self._bounds, getattr(y, "values", y).ravel().tolist()
        for value in values:
            if value < low or value > high:
                return None  # the general way may warn of it
        return panel

    def _forecast(self, panel: Panel, fh: ForecastingHorizon, X: Any) -> Any:
        forecasts = calls.predict_few(panel, fh, X, self._container)
        if forecasts is not None:
            return forecasts
        frame = calls.forecast(panel, fh, X, self._execution, answers.MEAN)
        return self._container.restore(frame)

    def _predict(self, fh: ForecastingHorizon, X: Any) -> pd.DataFrame:
        return calls.forecast(self._panel, fh, X, self._execution, answers.MEAN)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Any, alpha: list[float]
    ) -> pd.DataFrame:
        columns = label_levels(self._panel.registry, alpha)
        return self._read_off(fh, X, answers.quantiles(alpha, self._bounds), columns)

    def _predict_interval(
        self, fh: ForecastingHorizon, X: Any, coverage: list[float]
    ) -> pd.DataFrame:
        levels = [0.5 + side * each / 2 for each in coverage for side in (-1, 1)]
        columns = label_levels(self._panel.registry, coverage, ("lower", "upper"))
        return self._read_off(fh, X, answers.quantiles(levels, self._bounds), columns)

    def _read_off(
        self,
        fh: ForecastingHorizon,
        X: Any,
        readout: answers.Readout,
        columns: pd.Index | None = None,
    ) -> pd.DataFrame:
        """Return something of the forecasts' distributions, and remember ``fh``."""
        frame = calls.forecast(self._panel, fh, X, self._execution, readout, columns)
        self._fh = fh
        return frame

    @property
    def _bounds(self) -> tuple[float, float]:
        return self._panel.setup.model.bounds


def _is_empty(y: Any) -> bool:
    return y is None or (hasattr(y, "__len__") and len(y) == 0)


def _combined(old: Any, new: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Return the data that ``remember_data`` keeps: the new rows over the old."""
    if old is None:
        return new.copy()
    if isinstance(old, pd.Series) and isinstance(new, pd.DataFrame):
        new = new.iloc[:, 0]
    elif isinstance(old, pd.DataFrame) and old.shape[1] == 1:
        new = pd.DataFrame(new).set_axis(old.columns, axis=1)
    combined = new.combine_first(old)
    return combined.rename(old.name) if isinstance(old, pd.Series) else combined
