from functools import partial

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import analysis

TAKE_A_SEQUENCE = {
    "trend_filter": partial(analysis.trend_filter, lam=0.1),
    "offline_oracle": partial(analysis.offline_oracle, budget=1),
    "total_variation": analysis.total_variation,
    "key_partition": analysis.key_partition,
    "dynamic_regret": partial(analysis.dynamic_regret, [0, 0, 0], [0, 0, 0]),
}


@pytest.mark.parametrize("name", TAKE_A_SEQUENCE)
@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        ([], ValueError, "needs at least"),
        ([0, np.nan, 0], ValueError, "finite.*nan at position 1"),
        ([0, 0, -np.inf], ValueError, "finite.*-inf at position 2"),
        ([0, None, 0], ValueError, "finite.*position 1"),
        ([1e200, 0, 0], ValueError, r"within 1e\+150"),
        (np.ma.masked_equal([0, 9, 0], 9), ValueError, "finite.*position 1"),
        (pd.Series([0, None, 0], list("abc"), "Int64"), ValueError, "at label b"),
        (np.zeros((3, 1, 1)), ValueError, "must have shape"),
        ([[0], [0, 0], [0]], ValueError, "different lengths"),
        (["0", "1", "2"], TypeError, "real numbers"),
        ([0, 1j, 0], TypeError, "real numbers"),
    ],
)
def test_bad_sequences_are_refused(name, data, error, message):
    with pytest.raises(error, match=message):
        TAKE_A_SEQUENCE[name](data)


@pytest.mark.parametrize("name", ["trend_filter", "offline_oracle", "total_variation"])
def test_two_points_are_too_few_to_bend(name):
    with pytest.raises(ValueError, match="at least 3 points, got 2"):
        TAKE_A_SEQUENCE[name]([0, 1])


@pytest.mark.parametrize(
    ("function", "name"),
    [(analysis.trend_filter, "lam"), (analysis.offline_oracle, "budget")],
)
@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        (-1, ValueError, "zero or more"),
        (np.nan, ValueError, "finite"),
        (np.inf, ValueError, "finite"),
        ("1", TypeError, "a number"),
    ],
)
def test_bad_penalties_are_refused(function, name, value, error, message):
    with pytest.raises(error, match=f"{name} must be .*{message}"):
        function([0, 1, 0], value)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (analysis.total_variation, ([0, 1], -1), "order must be at least 0"),
        (analysis.trend_filter, (np.zeros((5, 2)), 1), r"shape \(n,\), got \(5, 2\)"),
        (analysis.dynamic_regret, ([0, 0], [[0], [0]], [0, 0]), "the same shape"),
        (analysis.piecewise_linear, (5, [0, 0.5], [0, 1]), "from 0 to 1"),
        (analysis.piecewise_linear, (5, [0, 1], [0, 1, 2]), "each of 2 knots"),
        (analysis.random_piecewise_linear, (10**12, 1), "past the limit"),
        (analysis.zigzag, (10, 6), "legs is 6"),
        (analysis.hard_sequence, (100, 1, 0), "noise must be positive"),
        (analysis.hard_sequence, (100, 1e9, 0.1), "budget is too large"),
    ],
)
def test_bad_arguments_are_refused(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
