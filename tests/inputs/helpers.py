"""Running the remedies that messages give, and seeing what a table is read as."""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sktime.datatypes

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._inputs.long import open_series
from sk_flhsions._inputs.table import read_table


def run_remedies(message, data, name="y", **names):
    """Return what each remedy in a message makes of ``data``."""
    codes = re.findall(rf"\b{name} = (.*?)\.(?= [A-Z]|$)", str(message))
    assert codes, message
    scope = {"np": np, "pd": pd, "pl": pl, "sktime": sktime, name: data, **names}
    return [eval(code, scope) for code in codes]


def mended(call, data, name="y", match=None, **names):
    """Return what each remedy in the error of ``call(data)`` makes of ``data``."""
    with pytest.raises((TypeError, ValueError), match=match) as error:
        call(data)
    results = run_remedies(error.value, data, name, **names)
    for result in results:
        call(result)
    return results


def heeded(call, data, match, **names):
    """Return the same for the one warning of ``call(data)``, which each silences."""
    with pytest.warns(UserWarning, match=match) as caught:
        call(data)
    (warning,) = [each for each in caught if each.category is UserWarning]
    assert "sk_flhsions/_" not in warning.filename
    results = run_remedies(warning.message, data, **names)
    with warnings.catch_warnings(action="error", category=UserWarning):
        for result in results:
            call(result)
    return results


def fit(y):
    return FLHSIONSForecaster().fit(y)


def cells(y, column=-1):
    """Return each value that would be learnt, by its key and time."""
    table = read_table(open_series(y)[0], "y")
    keys = [None] if table.keys is None else table.keys
    rows = zip(table.instances, table.moments, table.values[:, column], strict=True)
    return {(keys[i], table.times[t]): v for i, t, v in rows if not np.isnan(v)}


def in_polars(y):
    return pl.from_pandas(y.reset_index())
