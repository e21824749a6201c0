"""statsforecast's models, behind one function."""

import warnings

import numpy as np

from benchmarks._data import Split


def peer_forecast(name: str, split: Split, level: int | None = None) -> dict:
    """Fit a model by name and forecast the test period.

    MSTL takes every period, and the others the shortest. With no period, MSTL is
    given a year of weeks.
    """
    from statsforecast import models  # only now, since it holds pandas below 3

    periods = np.atleast_1d(split.sp).tolist()
    if name == "MSTL":
        model = models.MSTL(season_length=periods if periods != [1] else 52)
    else:
        model = getattr(models, name)(season_length=periods[0])
    with warnings.catch_warnings(action="ignore"):
        return model.forecast(split.train, len(split.test), level=level and [level])
