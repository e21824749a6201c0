"""The forecasts' distributions as an skpro object. Importing this needs skpro."""

from typing import Any

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from sk_flhsions._engine.forecast import distribution
from sk_flhsions._typing import Floats

_HALVINGS = 52  # of the range of probabilities, which leaves a double's precision
_NODES = (np.arange(1000) + 0.5) / 1000  # the levels over which energies are averaged
_SHIFT = 1e-6  # of a level, relative to its tail, to find the density


class ForecastDistribution(BaseDistribution):
    """Forecasts whose quantiles are those of ``predict_quantiles``.

    Each cell is a distribution of its own, and samples of cells are independent. Where
    quantiles coincide, as at a bound, there is a point mass.

    Parameters
    ----------
    knots : ndarray of shape (rows, columns, knots), or (knots,) for one distribution
        Quantiles at the engine's fixed levels.
    bounds : (low, high)
        The limits of the support.
    index, columns : pandas.Index, optional
        The labels of the cells.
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
    ) -> None:
        self.knots, self.bounds = knots, bounds
        super().__init__(index=index, columns=columns)

    def _subset_params(
        self, rowidx: Any, colidx: Any, coerce_scalar: bool = False
    ) -> dict[str, Any]:
        knots = self.knots if rowidx is None else self.knots[np.ravel(rowidx)]
        knots = knots if colidx is None else knots[:, np.ravel(colidx)]
        return {"knots": knots[0, 0] if coerce_scalar else knots, "bounds": self.bounds}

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
        levels = self._cdf(x)
        shift = _SHIFT * np.minimum(levels, 1 - levels)
        rise = self._ppf(levels + shift) - self._ppf(levels)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(rise <= 0, 0.0, shift / rise)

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
