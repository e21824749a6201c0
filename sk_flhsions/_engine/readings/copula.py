"""How the errors of a series' forecasts go together, as normal scores.

With psi the impulse response and e independent standard normal shocks, the score of the
forecast h steps after the last value is

    z(h) = sum of psi(h - j) e(j) over j = 1 ... h, divided by its standard deviation.

A forecast of the past was made one step ahead, so it has a shock of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from sk_flhsions._typing import Floats, Ints

_DENSE = 2**16  # loadings of one series; with more, a Fourier transform is quicker


class Copula(NamedTuple):
    """The joint law of the same forecasts of several series, which are independent."""

    leads: Ints  # steps from the last value to each forecast, ascending; 0 for the past
    responses: Floats  # a row for each series, as long as the greatest lead

    @property
    def shocks(self) -> int:
        """The number of shocks that one path takes."""
        return self._past + self.responses.shape[1]

    def scores(self, shocks: Floats) -> Floats:
        """Turn shocks, by series, shock and path, into scores by forecast.

        Without their first axis, the same shocks serve every series.
        """
        if len(self.leads) * self.shocks <= _DENSE:
            return self._loadings() @ shocks
        past, lags = self._past, self._lags
        scores = np.empty((len(self.responses), len(self.leads), shocks.shape[-1]))
        scores[:, :past] = shocks[..., :past, :]
        sums = _convolve(self.responses[:, :, np.newaxis], shocks[..., past:, :])
        scores[:, past:] = sums[:, lags] / self._deviations[:, :, np.newaxis]
        return scores

    def gradient(self, weights: Floats) -> Floats:
        """Return each shock's effect on a weighted sum of each series' scores."""
        past, backwards = self._past, np.zeros_like(self.responses)
        np.add.at(
            backwards.T, -1 - self._lags, (weights[:, past:] / self._deviations).T
        )
        sums = _convolve(self.responses[:, :, np.newaxis], backwards[:, :, np.newaxis])
        return np.c_[weights[:, :past], sums[:, ::-1, 0]]

    def correlations(self) -> Floats:
        """Return a matrix of the scores' correlations for each series."""
        loadings = self._loadings()
        return loadings @ loadings.transpose(0, 2, 1)

    @property
    def _past(self) -> int:
        return int(np.count_nonzero(self.leads == 0))

    @property
    def _lags(self) -> Ints:
        return self.leads[self._past :] - 1

    @property
    def _deviations(self) -> Floats:
        return np.sqrt(np.cumsum(self.responses**2, axis=1)[:, self._lags])

    def _loadings(self) -> Floats:
        """Return the weight of each shock, by series and forecast."""
        past = self._past
        ages = self._lags[:, np.newaxis] - np.arange(self.responses.shape[1])
        loadings = np.zeros((len(self.responses), len(self.leads), self.shocks))
        loadings[:, :past, :past] = np.eye(past)
        loadings[:, past:, past:] = self.responses[:, ages.clip(0)] * (ages >= 0)
        loadings[:, past:] /= self._deviations[:, :, np.newaxis]
        return loadings


def _convolve(first: Floats, second: Floats) -> Floats:
    """Return the start of the convolution along the last axis but one."""
    length = first.shape[-2]
    size = fft.next_fast_len(2 * length, real=True)
    product = fft.rfft(first, size, axis=-2) * fft.rfft(second, size, axis=-2)
    return fft.irfft(product, size, axis=-2)[..., :length, :]
