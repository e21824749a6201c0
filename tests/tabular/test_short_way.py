"""The short way for few rows gives the general path's results, warnings and errors."""

import copy
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sk_flhsions import FLHSIONSClassifier, FLHSIONSRegressor
from sk_flhsions._inputs import features
from sk_flhsions._tabular import TabularEstimator

NAMES = ["a", "b", "c"]


def frame(X):
    return pd.DataFrame(X, columns=NAMES)


ODD_FEATURES = [
    np.array,
    frame,
    np.ndarray.tolist,
    np.asfortranarray,
    np.ma.array,
    sparse.csr_array,
    pd.DataFrame,
    lambda X: X.astype(np.float32),
    lambda X: X.astype(">f8"),
    lambda X: X.astype(int),
    lambda X: X > 0,
    lambda X: X.astype(str),
    lambda X: X.astype(object),
    lambda X: X + 1j,
    lambda X: np.broadcast_to(X[0], X.shape),
    lambda X: X[0],
    lambda X: X[:0],
    lambda X: X[:, :2],
    lambda X: X[np.newaxis],
    lambda X: [*X.tolist(), [1]],
    lambda X: frame(X)[NAMES[::-1]],
    lambda X: frame(X).astype("Float64"),
    lambda X: frame(X).astype({"a": int, "b": bool}),
    *[lambda X, v=v: X * [1, v, 1] for v in (np.nan, np.inf, 1e9, -1e200)],
    lambda X: X * np.nan,
    lambda X: None,
]
ODD_TARGETS = [
    np.ndarray.tolist,
    lambda y: pd.Series(y.ravel()),
    pd.DataFrame,
    lambda y: y.astype(object),
    lambda y: y.astype(str),
    lambda y: y.astype(bytes),
    lambda y: y.reshape(len(y), -1),
    lambda y: np.c_[y, y],
    lambda y: np.r_[y, y],
    lambda y: y[0],
    lambda y: None,
    *[
        lambda y, v=v: np.full(y.shape, v)
        for v in (np.nan, np.inf, 1e200, 0.5, 1.0, 7, True)
    ],
]
ODD_CLASSES = [[0, 1], [0, 1, 2], [2, 1, 0], [0.0, 1.0], ["0", "1"], [[0, 1]], [], 3]
TARGETS = {
    "values": (FLHSIONSRegressor, lambda X: X[:, 0] - X[:, 1]),
    "two targets": (FLHSIONSRegressor, lambda X: X[:, :2] * 2),
    "two classes": (FLHSIONSClassifier, lambda X: 1 * (X[:, 0] > 0)),
    "three classes": (FLHSIONSClassifier, lambda X: X.argmax(axis=1)),
    "words": (FLHSIONSClassifier, lambda X: np.where(X[:, 0] > 0, "1", "0")),
}


def outcome(model, method, arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = getattr(model, method)(*arguments)
            result = result is model or (result.dtype, result.tolist())
        except (TypeError, ValueError) as error:
            result = type(error), str(error)
    return result, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize(("horizon", "usual"), [(1, np.array), (None, frame)])
def test_any_sequence_of_calls_agrees(name, horizon, usual, monkeypatch):
    rng, (kind, truth) = np.random.default_rng(0), TARGETS[name]

    def pick(odd, otherwise):
        return odd[rng.integers(len(odd))] if rng.random() < 0.3 else otherwise

    X = rng.normal(size=(12, 3))
    short = kind(horizon).fit(usual(X), truth(X))
    general = copy.copy(short)
    for _ in range(400):
        X = rng.normal(size=(pick([2, 3], 1), 3))
        arguments = [
            pick(ODD_FEATURES, usual)(X),
            pick(ODD_TARGETS, np.array)(truth(X)),
        ]
        if kind is FLHSIONSClassifier:
            arguments.append(pick(ODD_CLASSES, None))
        method = rng.choice(["predict", "partial_fit", "progressive_predict"])
        call = method, arguments[:1] if method == "predict" else arguments
        with monkeypatch.context() as patch:
            patch.setattr(TabularEstimator, "_plain", lambda self, X: None)
            expected = outcome(general, *call)
        assert outcome(short, *call) == expected
    assert short._models[0].count > 100
    assert joblib.hash(short) == joblib.hash(general)


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize("usual", [np.array, np.ndarray.tolist, frame])
def test_an_ordinary_row_takes_the_short_way(name, usual, monkeypatch):
    (kind, truth), X = TARGETS[name], np.random.default_rng(0).normal(size=(30, 3))
    model = kind(horizon=1).fit(usual(X), truth(X))
    monkeypatch.delattr(features, "validate_data")
    expected = model.predict(usual(X[:1]))
    assert (
        model.progressive_predict(usual(X[:1]), truth(X[:1])).tolist()
        == expected.tolist()
    )
