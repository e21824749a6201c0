"""The forecaster's methods that read a model or a history, and change nothing."""

from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sk_flhsions._checks import check_coverage
from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting import answers, inspection
from sk_flhsions._forecasting.backtest import backtest
from sk_flhsions._forecasting.horizon import read_horizon


class Readings(BaseForecaster):
    """The part of ``FLHSIONSForecaster`` that backtests, simulates and explains."""

    def backtest(
        self, y: Any, fh: Any, X: Any = None, coverage: float | None = None
    ) -> pd.DataFrame:
        """Forecast from every row of ``y``, starting from a blank state.

        The forecaster need not be fitted, and is left as it was.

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

        Returns
        -------
        pandas.DataFrame
            One row for each origin and step whose target lies in ``y``. The columns
            are ``cutoff``, ``step``, ``time``, ``y`` and ``forecast``, then ``lower``
            and ``upper``. A panel's keys come first, and several columns of ``y``
            are told apart by ``variable``.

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
        coverage = check_coverage(coverage)
        horizon, (blank, table, regressors) = read_horizon(fh), self._start(y, X)
        return backtest(blank, table, horizon, regressors, coverage, self._execution)

    def components(self) -> pd.DataFrame:
        """Return what the forecaster believed at each row. It needs ``keep_history``.

        Returns
        -------
        pandas.DataFrame
            A row for each one seen. ``y`` is its value, and ``forecast`` the one-step
            forecast of it. ``level`` and ``slope`` are as they stood once the row was
            learnt, and ``season`` is the seasonal part of the forecast that they led
            to. Other members shape ``forecast`` too, so these need not add up to it.
            With ``X``, ``regressors`` is the forecast less that with ``X`` unknown.

        Examples
        --------
        >>> import numpy as np
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> forecaster = FLHSIONSForecaster().fit(3.0 * np.arange(50))
        >>> forecaster.components().tail(1).round()
                y  forecast  level  slope  season
        49  147.0     147.0  147.0    3.0     0.0
        """
        self.check_is_fitted()
        return inspection.components(self._panel, self._execution)

    @property
    def level_(self) -> float | pd.Series:
        """The level at the cutoff, without the season."""
        self.check_is_fitted()
        return inspection.level_and_slope(self._panel)[0]

    @property
    def slope_(self) -> float | pd.Series:
        """The level's change over the next step."""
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
        if cov:
            raise NotImplementedError(
                "Covariances between steps are not estimated. Use cov=False."
            )
        return self._read_off(fh, X, answers.variance(self._bounds))

    def _predict_proba(
        self, fh: ForecastingHorizon, X: Any, marginal: bool = True
    ) -> Any:
        import_extra("skpro", "proba")
        from sk_flhsions._forecasting.proba import ForecastDistribution

        columns, width = self._panel.registry.columns, answers.KNOTS.width
        frame = self._read_off(
            fh, X, answers.KNOTS, pd.RangeIndex(len(columns) * width)
        )
        knots = frame.to_numpy().reshape(len(frame), len(columns), width)
        return ForecastDistribution(knots, self._bounds, frame.index, columns)
