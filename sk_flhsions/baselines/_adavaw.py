"""AdaVAW: a line fitted online, restarted when wavelets show that it has bent."""

import math

import numpy as np

from sk_flhsions._checks import check_integer, check_positive
from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._saving import public
from sk_flhsions._typing import Floats, Records
from sk_flhsions.baselines._base import Baseline, record_progress

_FAILURE_PROBABILITY = 0.1
_BIN = np.dtype(
    [
        ("length", "i8"),
        ("total", "f8"),  # the sum of y
        ("moment", "f8"),  # the sum of age * y
        ("first_energy", "f8"),  # of the longest dyadic window at the bin's start
    ]
)


@public("sk_flhsions.baselines")
class AdaVAW(Baseline):
    """A variant of AdaVAW of order 1, which adapts to a trend's changes of slope.

    A Vovk-Azoury-Warmuth forecaster fits a line to the current bin. After each
    observation, the first and the last ``2^floor(log2(length))`` points of the bin
    are expanded in wavelets, which are soft-thresholded at
    ``noise * sqrt(beta * ln(n))``. If the two norms add up to more than ``noise``, a
    new bin starts at that observation. The original has an error of order
    ``n^(1/5) TV1^(2/5)``, up to logarithms [1]_.

    Parameters
    ----------
    n : int
        The planned number of observations, at least 2. It only sets the threshold.
    noise : float
        The standard deviation of the noise, which must be known.
    beta : float, optional
        The threshold's factor. The default, ``24 + 8 ln(80) / ln(n)``, is cautious:
        values near 2 restart sooner.

    Notes
    -----
    Only the paper's abstract was checked, so the steps and constants may differ from
    it. The original uses Cohen-Daubechies-Jawerth-Vial wavelets, after removing one
    line from the whole bin. This variant uses orthonormal piecewise-linear
    multiwavelets and removes each window's own line, which takes O(log n) time a step.

    The forecaster shrinks towards zero after each restart, so the data should be of
    order one. Memory is linear in the number of observations.

    References
    ----------
    .. [1] Baby and Wang, "Adaptive Online Estimation of Piecewise Polynomial Trends",
       NeurIPS 2020.

    Examples
    --------
    >>> from sk_flhsions.analysis import zigzag
    >>> from sk_flhsions.baselines import AdaVAW
    >>> learner = AdaVAW(n=1000, noise=0.01)
    >>> forecasts = learner.progressive_predict(zigzag(1000, legs=3))
    >>> round(learner.predict(), 1)
    1.0
    """

    _BLANK = {"bin": np.zeros(1, _BIN), "windows": np.zeros((2, 3))}

    def __init__(self, n: int, noise: float, beta: float | None = None) -> None:
        log_n = math.log(check_integer("n", n, 2))
        self._noise = check_positive("noise", noise)
        if beta is None:
            beta = 24 + 8 * math.log(8 / _FAILURE_PROBABILITY) / log_n
        self._threshold = math.sqrt(check_positive("beta", beta, or_zero=True) * log_n)
        super().__init__()

    def _learn(self, y: Floats, forecasts: Floats) -> None:
        arrays = self._arrays
        longest = int(arrays["bin"]["length"][0]) + len(y)
        missing = 2 ** longest.bit_length() - len(arrays["windows"])
        if missing > 0:
            arrays["windows"] = np.pad(arrays["windows"], [(0, missing), (0, 0)])
        state = arrays["progress"], arrays["bin"], arrays["windows"]
        _run(*state, self._noise, self._threshold, y, forecasts)


@inline
def _slide(windows: Floats, length: int, value: float, threshold: float) -> float:
    """Take in a bin's newest point, and return its longest dyadic window's energy.

    A window is summed up by its coefficients on the orthonormal constant and ramp,
    and by the energy of its thresholded wavelets. Rows m to 2m - 1 of ``windows``
    are a ring of the last m windows of m points. The one that ended m points ago is
    the left half of the newest window of 2m points.
    """
    level, ramp, energy = value, 0.0, 0.0
    m = 1
    while True:
        slot = windows[m + length % m]
        left_level, left_ramp, left_energy = slot[0], slot[1], slot[2]
        slot[0], slot[1], slot[2] = level, ramp, energy
        if 2 * m > length:
            return energy
        half = math.sqrt(0.5)
        step, tilt = half * (level - left_level), half * (ramp + left_ramp)
        # The long ramp is a rotation of the step and the two short ramps.
        cos = math.sqrt(3 / (4 - 1 / m**2))
        sin = math.sqrt(1 - cos**2)
        energy += left_energy
        for wavelet in (half * (ramp - left_ramp), cos * tilt - sin * step):
            energy += max(abs(wavelet) - threshold, 0.0) ** 2
        level, ramp = half * (level + left_level), cos * step + sin * tilt
        m *= 2


@inline
def _extend(bin_: Record, windows: Floats, value: float, threshold: float) -> float:
    """Add a point to the bin, and return the sum of its two windows' norms."""
    bin_.length += 1
    bin_.total += value
    bin_.moment += bin_.length * value
    energy = _slide(windows, bin_.length, value, threshold)
    if bin_.length & (bin_.length - 1) == 0:
        bin_.first_energy = energy
    return math.sqrt(bin_.first_energy) + math.sqrt(energy)


@inline
def _extrapolate(bin_: Record) -> float:
    """Return x'A^-1 b for x = [1, age], where A = I + sum xx' already counts x."""
    age = bin_.length + 1.0
    a00 = 1 + age
    a01 = age * (age + 1) / 2
    a11 = 1 + a01 * (2 * age + 1) / 3
    numerator = (a11 - age * a01) * bin_.total + (age * a00 - a01) * bin_.moment
    return numerator / (a00 * a11 - a01**2)


@kernel
def _run(
    progress: Records,
    bins: Records,
    windows: Floats,
    noise: float,
    threshold: float,
    y: Floats,
    forecasts: Floats,
) -> None:
    bin_: Record = bins[0]
    for t in range(len(y)):
        if _extend(bin_, windows, y[t], threshold * noise) > noise:
            bin_.length, bin_.total, bin_.moment = 0, 0.0, 0.0
            _extend(bin_, windows, y[t], threshold * noise)
        forecasts[t + 1] = _extrapolate(bin_)
    record_progress(progress, forecasts)
