"""The widths of a regressor's intervals, read from what ``calibration`` has learnt.

A half-width is a row's unit times a quantile of the histogram. A few rows' worth of
Student's t are mixed in, which decide where the errors are too few for the coverage.
Between two delays, widths are interpolated in the logarithm of the delay.
"""

import numpy as np
from scipy.special import stdtr

from sk_flhsions._engine.regression.calibration import (
    BINS,
    BINS_PER_OCTAVE,
    LEAST_OCTAVE,
    unit_of,
)
from sk_flhsions._typing import Floats, Ints, Records

_OCTAVES = LEAST_OCTAVE + (np.arange(BINS) + 0.5) / BINS_PER_OCTAVE  # the bins' tops
_PRIOR_ROWS = 2.0
# For one, two, and three or more errors. 1.1 is the mean size of t with 3 degrees.
_PRIORS = 2 * stdtr([[1], [2], [3]], 1.1 * 2**_OCTAVES) - 1


def half_widths(
    all_errors: Records, coverage: float, ahead: Ints, doubts: Floats
) -> Floats:
    """Return one for each row, given its delay, and its leverage and deviation."""
    widths, delays = np.zeros(len(ahead)), np.log(all_errors["delay"])
    places = np.interp(np.log(ahead), delays, np.arange(len(delays)))
    for index in range(int(places[0]), int(np.ceil(places[-1])) + 1):
        errors, share = all_errors[index], np.maximum(1 - np.abs(places - index), 0)
        scale = errors["scale"]["recent"]
        if errors["count"] == 0 and scale == 0:
            return np.full(len(ahead), np.inf)
        widths += share * _quantile(errors, coverage) * unit_of(scale, *doubts.T)
    return widths


def _quantile(errors: np.void, coverage: float) -> float:
    prior = _PRIORS[int(min(max(errors["scale"]["count"], 1), len(_PRIORS))) - 1]
    weight = _PRIOR_ROWS * float(max(errors["count"], 1)) ** 2
    below = errors["histogram"].cumsum() + weight * prior
    return 2 ** float(np.interp(coverage * below[-1], below, _OCTAVES))
