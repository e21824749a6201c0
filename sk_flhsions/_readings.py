"""The forecaster's methods that read a model or a history, and change nothing."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sk_flhsions._checks import check_coverage, check_integer
from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting import anomalies, answers, changes, inspection, joint
from sk_flhsions._forecasting.arguments import check_levels, check_rate, read_seed
from sk_flhsions._forecasting.backtest import Plan, backtest


class Readings(BaseForecaster):
    """The part of ``FLHSIONSForecaster`` that backtests, simulates and explains."""

    def backtest(
        self,
        y: Any,
        fh: Any,
        X: Any = None,
        coverage: float | None = None,
        start: Any = None,
        stride: int = 1,
        alpha: float | Sequence[float] | None = None,
    ) -> pd.DataFrame:
        """Forecast from the rows of ``y`` in turn, starting from a blank state.

        The forecaster need not be fitted, and is left as it was.
        :func:`~sk_flhsions.score_backtest` sums up the result.

        Parameters
        ----------
        y : Series, DataFrame, ndarray or another sktime container
            The series to run through.
        fh : int, list or ForecastingHorizon
            The steps ahead, counted in rows of ``y``. An integer n means 1 to n.
        X : DataFrame or ndarray, optional
            Regressors, taken as known at the target time.
        coverage : float, optional
            The probability of a central interval for each target, such as 0.8.
        start : time label or int, optional
            The first origin is each series' first row at or after this time. Earlier
            rows are only learnt. Unless the labels are integers, an integer is a row's
            position in its series. A negative one counts from the end.
        stride : int, default=1
            The rows from one origin to the next. Those between are still learnt.
        alpha : float or sequence of float, optional
            The levels of quantiles to forecast.

        Returns
        -------
        pandas.DataFrame
            One row for each origin and step whose target lies in ``y``. The columns
            are ``cutoff``, ``step``, ``time``, ``y`` and ``forecast``, then ``lower``
            and ``upper``, then each alpha. A panel's keys come first, and several
            columns of ``y`` are told apart by ``variable``.

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> table = FLHSIONSForecaster(sp=12).backtest(load_airline(), fh=[1, 12])
        >>> table.tail(2).round({"forecast": -2})
              cutoff  step     time      y  forecast
        273  1960-10     1  1960-11  390.0     400.0
        274  1960-11     1  1960-12  432.0     400.0
        """
        plan = Plan.of(fh, coverage, start, stride, alpha)
        blank, data, regressors = self._start(y, X)
        table = backtest(blank, data, regressors, plan, self._execution)
        if start is not None and table.empty:
            raise ValueError(
                f"start={start!r} leaves nothing to forecast: no series has a row "
                f"{plan.steps[0]} after it. Give an earlier start."
            )
        return table

    def simulate(
        self,
        fh: Any = None,
        X: Any = None,
        n_paths: int = 1000,
        random_state: Any = None,
    ) -> pd.DataFrame:
        """Draw possible futures, for questions that span several steps.

        Each step has the distribution that ``predict_quantiles`` gives, and the steps
        of a series are correlated as its errors are. Series are independent.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            As in :meth:`predict`.
        X : DataFrame or ndarray, optional
            Regressors at those times, if ``fit`` had any.
        n_paths : int, default=1000
            The number of paths.
        random_state : int, numpy.random.Generator or RandomState, optional
            An integer gives the same paths each time.

        Returns
        -------
        pandas.DataFrame
            The rows of ``predict_quantiles``, and a column for each path, numbered
            from 0. If ``y`` has several columns, their names are a level above those.

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> forecaster = FLHSIONSForecaster(sp=12).fit(load_airline())
        >>> paths = forecaster.simulate(fh=12, random_state=0)
        >>> paths.shape
        (12, 1000)
        >>> bool((paths.max() > 600).mean() > 0.8)  # that some month passes 600
        True
        """
        self.check_is_fitted()
        horizon, count = self._check_fh(fh), check_integer("n_paths", n_paths, 1)
        seed = read_seed(random_state)
        paths = joint.simulate(self._panel, horizon, X, self._execution, count, seed)
        if len(self._panel.registry.columns) == 1:
            paths.columns = pd.RangeIndex(count)
        self._fh = horizon
        return paths

    def predict_total(
        self,
        fh: Any = None,
        X: Any = None,
        alpha: float | Sequence[float] = (0.05, 0.5, 0.95),
    ) -> pd.DataFrame:
        """Forecast the sum over ``fh``, such as the demand until the next delivery.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            The steps or times to add up. An integer n means 1 to n.
        X : DataFrame or ndarray, optional
            Regressors at those times, if ``fit`` had any.
        alpha : float or sequence of float, default=(0.05, 0.5, 0.95)
            The levels of the quantiles.

        Returns
        -------
        pandas.DataFrame
            A row for each series. ``"mean"`` is the sum of ``predict``, and each
            alpha is a quantile of the sums of :meth:`simulate`'s paths. The same call
            always gives the same numbers.

        Examples
        --------
        >>> import numpy as np
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> sales = np.random.default_rng(0).poisson(10, 500)
        >>> total = FLHSIONSForecaster().fit(sales).predict_total(fh=14)
        >>> list(total)
        ['mean', 0.05, 0.5, 0.95]
        >>> bool(150 < total[0.95].item() < 180)
        True
        """
        self.check_is_fitted()
        horizon, levels = self._check_fh(fh), check_levels(alpha)
        totals = joint.totals(self._panel, horizon, X, self._execution, levels)
        self._fh = horizon
        return totals

    def detect_anomalies(
        self, y: Any = None, X: Any = None, alpha: float = 0.001
    ) -> pd.DataFrame:
        """Flag the rows that are unlike anything that the series had led one to expect.

        Each row is judged by the rows before it, and the forecaster does not change.
        An outage stays flagged while it lasts, and its end is no anomaly. A change that
        lasts for about 50 rows becomes the new normal.

        Parameters
        ----------
        y : Series, DataFrame, ndarray or another sktime container, optional
            New rows, as for :meth:`update`. By default the history, which needs
            ``keep_history``. Without that, new rows are judged by the forecast's
            distribution alone, and not also by the series' past surprises.
        X : DataFrame or ndarray, optional
            Regressors for the new rows, if ``fit`` had any.
        alpha : float, default=0.001
            About the share of ordinary rows that is flagged.

        Returns
        -------
        pandas.DataFrame
            A row for each one judged. ``y`` is its value. ``forecast`` is the one-step
            forecast or, after a flagged row, the forecast from before the flags began.
            ``score`` is 3 for a row in a thousand, 4 for one in ten thousand, and so
            on. ``is_anomaly`` says whether it reaches ``-log10(alpha)``. A missing
            value has no forecast and no score.

        Examples
        --------
        >>> import numpy as np
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> y = np.random.default_rng(0).normal(100, 2, 500)
        >>> forecaster = FLHSIONSForecaster().fit(y)
        >>> new = forecaster.detect_anomalies(np.array([101, 60, 62, 99]))
        >>> new["is_anomaly"].tolist()
        [False, True, True, False]
        """
        self.check_is_fitted()
        panel, rate, execution = self._panel, check_rate(alpha), self._execution
        if y is not None:
            table, regressors = self._read_update(y, X)
            return anomalies.in_new_rows(panel, table, regressors, rate, execution)
        if X is not None:
            raise ValueError(
                "X was given without y. The history has its own regressors: leave X "
                "out, or pass the new rows as y."
            )
        return anomalies.in_history(panel, rate, execution)

    def components(self, coverage: float | None = None) -> pd.DataFrame:
        """Return what the forecaster believed at each row. It needs ``keep_history``.

        Parameters
        ----------
        coverage : float, optional
            The probability of an interval for the level and for the slope, such as
            0.9. It is refused with ``tuning="theory"`` or a learner object.

        Returns
        -------
        pandas.DataFrame
            A row for each one seen. ``y`` is its value, and ``forecast`` the one-step
            forecast of it. ``level`` and ``slope`` are the trend's once the row was
            learnt, and ``season`` is the seasonal part of the forecast. Other members
            shape ``forecast`` too, so these need not add up to it. With ``X``,
            ``regressors`` is the forecast less that with ``X`` unknown. ``holidays``
            is likewise the forecast less that for an ordinary day. ``coverage`` adds
            ``level_lower``, ``level_upper``, ``slope_lower`` and ``slope_upper``.

        Examples
        --------
        >>> import numpy as np
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> y = 3.0 * np.arange(50) + np.random.default_rng(0).normal(size=50)
        >>> last = FLHSIONSForecaster().fit(y).components(coverage=0.9).iloc[-1]
        >>> last[["slope_lower", "slope", "slope_upper"]].round().tolist()
        [3.0, 3.0, 3.0]
        """
        self.check_is_fitted()
        coverage = check_coverage(coverage)
        return inspection.components(self._panel, self._execution, coverage)

    def changepoints(self) -> pd.DataFrame:
        """List the times at which the trend jumped or bent. It needs ``keep_history``.

        Each is found from the rows up to its detection, so later rows never alter it.
        A glitch of up to three rows is no change. Nor are seasons, the effects of
        regressors and holidays, smooth growth, or the wandering of a random walk.

        Returns
        -------
        pandas.DataFrame
            A row for each change, in order of time. ``time`` is when it began, and
            ``detected`` when it was noticed. ``level_change`` is the jump at ``time``,
            and ``slope_change`` what was added to the slope per step. Either is 0 if
            the other explains the change. A panel's keys come first, and several
            columns of ``y`` are told apart by ``variable``.

        Examples
        --------
        >>> import numpy as np
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> y = np.random.default_rng(0).normal(100, 0.2, 120)
        >>> y[80:] -= 10
        >>> changes = FLHSIONSForecaster().fit(y).changepoints()
        >>> changes.drop(columns="detected").round()
           time  level_change  slope_change
        0    80         -10.0           0.0
        """
        self.check_is_fitted()
        return changes.changepoints(self._panel, self._execution)

    @property
    def level_(self) -> float | pd.Series:
        """The level at the cutoff, without the season."""
        self.check_is_fitted()
        return inspection.level_and_slope(self._panel)[0]

    @property
    def slope_(self) -> float | pd.Series:
        """The trend's slope per step at the cutoff, which forecasts may damp."""
        self.check_is_fitted()
        return inspection.level_and_slope(self._panel)[1]

    @property
    def expert_weights_(self) -> pd.Series:
        """The weight of each live expert, by its age in steps."""
        self.check_is_fitted()
        return inspection.expert_weights(self._panel)

    def _predict_var(
        self, fh: ForecastingHorizon, X: Any = None, cov: bool = False
    ) -> pd.DataFrame:
        if not cov:
            return self._read_off(fh, X, answers.variance(self._bounds))
        matrices = joint.covariances(self._panel, fh, X, self._execution)
        self._fh = fh
        return matrices

    def _predict_proba(
        self, fh: ForecastingHorizon, X: Any, marginal: bool = True
    ) -> Any:
        import_extra("skpro", "proba")
        from sk_flhsions._forecasting.proba import ForecastDistribution, joint_law

        if not marginal:
            law = joint_law(self._panel, fh, X, self._execution)
            self._fh = fh
            return law
        columns, width = self._panel.registry.columns, answers.KNOTS.width
        frame = self._read_off(
            fh, X, answers.KNOTS, pd.RangeIndex(len(columns) * width)
        )
        knots = frame.to_numpy().reshape(len(frame), len(columns), width)
        return ForecastDistribution(knots, self._bounds, frame.index, columns)
