"""The forecasts' distributions as an skpro object. Importing this needs skpro."""

from typing import Any

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._engine.forecast import distribution
from sk_flhsions._engine.readings import paths
from sk_flhsions._engine.readings.copula import Copula
from sk_flhsions._forecasting.batch import Execution
from sk_flhsions._forecasting.joint import forecast_jointly
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._limits import check_result
from sk_flhsions._typing import Floats, Ints

_HALVINGS = 52  # of the range of probabilities, which leaves a double's precision
_NODES = (np.arange(1000) + 0.5) / 1000  # the levels over which energies are averaged
_SHIFT = 1e-6  # of a level, relative to its tail, to find the density
_SAMPLE_BYTES = 72  # for each value drawn, or each shock of one series


class ForecastDistribution(BaseDistribution):
    """Forecasts whose quantiles are those of ``predict_quantiles``.

    Each cell is a distribution of its own. Where quantiles coincide, as at a bound,
    there is a point mass. Samples of cells are independent, unless they have
    ``places``: then a sample is a path of each series.

    Parameters
    ----------
    knots : ndarray of shape (rows, columns, knots), or (knots,) for one distribution
        Quantiles at the engine's fixed levels.
    bounds : (low, high)
        The limits of the support.
    index, columns : pandas.Index, optional
        The labels of the cells.
    places : ndarray of shape (rows, columns, 2), optional
        Each cell's series, and its steps after that series' last value.
    responses : ndarray of shape (series, steps), optional
        The impulse response of each series.
    """

    _tags = {
        "distr:measuretype": "mixed",
        "distr:paramtype": "nonparametric",
        "capabilities:exact": ["ppf", "cdf", "pmf", "log_pmf"],
        "capabilities:approx": ["mean", "var", "energy", "pdf", "log_pdf", "pdfnorm"],
    }

    def __init__(
        self,
        knots: Floats,
        bounds: tuple[float, float],
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
        places: Ints | None = None,
        responses: Floats | None = None,
    ) -> None:
        self.knots, self.bounds = knots, bounds
        self.places, self.responses = places, responses
        super().__init__(index=index, columns=columns)

    def _subset_params(
        self, rowidx: Any, colidx: Any, coerce_scalar: bool = False
    ) -> dict[str, Any]:
        def subset(cells: np.ndarray) -> np.ndarray:
            for axis, chosen in enumerate((rowidx, colidx)):
                if chosen is not None:
                    cells = cells.take(np.ravel(chosen).astype(np.int64), axis)
            return cells[0, 0] if coerce_scalar else cells

        params = {"knots": subset(self.knots), "bounds": self.bounds}
        if self.places is None or coerce_scalar:
            return params
        return params | {"places": subset(self.places), "responses": self.responses}

    def _sample(self, n_samples: int | None = None) -> Any:
        if self.places is None or self.responses is None or self.knots.size == 0:
            return super()._sample(n_samples)
        count = 1 if n_samples is None else n_samples
        (owners, leads), knots = self.places.reshape(-1, 2).T, self._rows
        steps = len(knots) + self.responses.shape[1]
        check_result("The sample", _SAMPLE_BYTES * count * steps)
        values, order = np.empty((len(knots), count)), np.lexsort((leads, owners))
        for cells in np.split(order, 1 + np.flatnonzero(np.diff(owners[order]))):
            reach = max(leads[cells[-1]], 1)
            copula = Copula(leads[cells], self.responses[owners[cells[:1]], :reach])
            # skpro's distributions draw from NumPy's global generator.
            shocks = np.random.standard_normal((copula.shocks, count))  # noqa: NPY002
            own = knots[np.newaxis, cells]
            values[cells] = paths.draw(copula, own, self.bounds, shocks)[0]
        frames = [
            pd.DataFrame(path.reshape(self.shape), self.index, self.columns)
            for path in values.T
        ]
        return frames[0] if n_samples is None else pd.concat(frames, keys=range(count))

    def _ppf(self, p: Floats) -> Floats:
        is_level = (p >= 0) & (p <= 1)
        levels = np.where(is_level, p, 0.5).reshape(-1, 1)
        found = distribution.quantiles(self._rows, levels, self.bounds)
        return np.where(is_level, found.reshape(self.shape), np.nan)

    def _cdf(self, x: Floats) -> Floats:
        return self._share(np.less_equal, x)

    def _pmf(self, x: Floats) -> Floats:
        mass = self._cdf(x) - self._share(np.less, x)
        return np.where(mass < 1e-9, 0.0, mass)  # less is only rounding

    def _pdf(self, x: Floats) -> Floats:
        # About the median, a tiny rise is not lost to rounding however high the level.
        centre = np.nan_to_num(self._at_level(0.5)).reshape(-1, 1)
        levels = np.nan_to_num(self._cdf(x), nan=0.5).reshape(-1, 1)
        shift = _SHIFT * np.minimum(levels, 1 - levels)
        ends = np.c_[levels, levels + shift]
        found = distribution.quantiles(self._rows - centre, ends, (-np.inf, np.inf))
        rise = np.diff(found.clip(*(side - centre for side in self.bounds)))
        with np.errstate(divide="ignore", invalid="ignore"):
            density = np.where(rise <= 0, 0.0, shift / rise).reshape(self.shape)
        return np.where(np.isnan(x), np.nan, density)

    def _log_pdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self._pdf(x))

    def _log_pmf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self._pmf(x))

    def _mean(self) -> Floats:
        return distribution.means(self._rows, self.bounds).reshape(self.shape)

    def _var(self) -> Floats:
        return distribution.variances(self._rows, self.bounds).reshape(self.shape)

    def _energy_x(self, x: Floats) -> Floats:
        """Return E|X - x|, summed over the columns."""
        return self._summed(sum(np.abs(self._at_level(p) - x) for p in _NODES))

    def _energy_self(self) -> Floats:
        """Return E|X - X'|, which is the integral of (4p - 2) q(p), summed likewise."""
        return self._summed(sum((4 * p - 2) * self._at_level(p) for p in _NODES))

    @property
    def _rows(self) -> Floats:
        return self.knots.reshape(-1, self.knots.shape[-1])

    def _at_level(self, level: float) -> Floats:
        found = distribution.quantiles(self._rows, np.array([level]), self.bounds)
        return found.reshape(self.shape)

    def _summed(self, total: Any) -> Floats:
        return (total.sum(axis=1) if self.ndim else total) / len(_NODES)

    def _share(self, compare: np.ufunc, x: Floats) -> Floats:
        """Return the share of levels whose quantile compares so to x, by bisection."""
        share = np.zeros(self.shape)
        for step in 0.5 ** np.arange(1, _HALVINGS + 1):
            share = share + step * compare(self._ppf(share + step), x)
        top = self._at_level(1.0)
        share = np.where(compare(top, x), 1.0, share)
        return np.where(np.isnan(top + x), np.nan, share)


def joint_law(
    panel: Panel, fh: ForecastingHorizon, X: Any, execution: Execution
) -> ForecastDistribution:
    """Return the distribution of a panel's forecasts whose samples are paths."""
    width = len(distribution.PROBABILITIES) + 2
    joint = forecast_jointly(panel, fh, X, execution, width)
    owners = joint.asks.series.reshape(joint.leads.shape)
    values = np.dstack([owners, joint.leads, joint.knots])
    frame = joint.label(values, pd.RangeIndex(width))
    cells = frame.to_numpy().reshape(len(frame), -1, width)
    places = np.nan_to_num(cells[:, :, :2]).astype(np.int64)
    labels = frame.index, panel.registry.columns
    knots = np.ascontiguousarray(cells[:, :, 2:])
    return ForecastDistribution(knots, joint.bounds, *labels, places, joint.responses)
