"""Each member's prior in the blend, by its name.

These are negative logs of its first weight: in the mean, in the median, and more of
both that fades as values come. A short series belongs to the trend.
"""

from sk_flhsions._engine.forecast.runtime.tuning import Tuned

CONSTANTS = {
    "trend": (0, 0, 0),
    "shorter trend": (Tuned(0.5, -2, 6), Tuned(0.593, -2, 6), Tuned(1, -3, 10)),
    "lags": (Tuned(0.5, -3, 6), Tuned(0, -3, 6), Tuned(4, 0, 12)),
    "context": (Tuned(1, -3, 6), Tuned(1.5, -3, 6), Tuned(1.5, -2, 12)),
    "log context": (Tuned(1.92, -3, 6), Tuned(1.5, -3, 6), Tuned(3, -2, 12)),
    "trend with X": (Tuned(1.86, -3, 6), Tuned(0.5, -3, 6), Tuned(0.509, -3, 12)),
    "linear trend": (Tuned(0.5, -3, 6), Tuned(0.676, -3, 6), Tuned(0.795, -3, 12)),
    "lags with X": (Tuned(2.16, -3, 6), Tuned(0, -3, 6), Tuned(4, 0, 12)),
    "recent": (Tuned(1.96, -2, 6), Tuned(1.31, -2, 6), Tuned(3, 0, 12)),
    "lasting": (Tuned(1, -2, 6), Tuned(1, -2, 6), Tuned(5, 0, 12)),
    "phase": (Tuned(0, -2, 6), Tuned(1.15, -2, 6), Tuned(3, 0, 12)),
    "last value": (Tuned(4.41, -2, 8), Tuned(3.02, -2, 8), 0),
    "last period": (Tuned(2.5, -2, 8), Tuned(2, -2, 8), Tuned(3, 0, 12)),
    "drift": (Tuned(2, -2, 8), Tuned(6, -2, 8), 0),
    "ties": (Tuned(13, 0, 25), Tuned(13, 0, 25), Tuned(0.55, 0.3, 0.7)),
    "library": (0, 0, -3),
}
