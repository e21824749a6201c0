"""What people run on streams today. Each returns predictions made before learning."""

import numpy as np
from river import linear_model, optim, preprocessing, tree

FORGETTING = (0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 1.0)
RATES = (0.01, 0.1, 1.0)


def as_dicts(X: np.ndarray) -> list[dict[int, float]]:
    return [dict(enumerate(row)) for row in X.tolist()]


def previous_target(y: np.ndarray) -> np.ndarray:
    return np.r_[0.0, y[:-1]]


def forgetting_least_squares(X: np.ndarray, y: np.ndarray, kept: float) -> np.ndarray:
    """Solve discounted normal equations, on columns standardised in hindsight.

    The penalty is not discounted, so a column that stays constant for a while cannot
    blow the coefficients up, as it does in the usual recursion.
    """
    spread = X.std(axis=0)
    rows = np.c_[
        (X - X.mean(axis=0)) / np.where(spread > 0, spread, 1), np.ones(len(X))
    ]
    penalty = np.diag(np.r_[np.full(X.shape[1], 1e-2), 1e-8])
    gram, moments = np.zeros_like(penalty), np.zeros(len(penalty))
    predictions = np.empty(len(y))
    for t, row in enumerate(rows):
        predictions[t] = row @ np.linalg.solve(gram + penalty, moments)
        gram = kept * gram + np.outer(row, row)
        moments = kept * moments + y[t] * row
    return predictions


def river_linear():
    return preprocessing.StandardScaler() | linear_model.LinearRegression()


def river_classifier():
    return preprocessing.StandardScaler() | linear_model.LogisticRegression()


def river_tree():
    return preprocessing.StandardScaler() | tree.HoeffdingAdaptiveTreeRegressor(seed=0)


def river_regression(model, rows: list[dict[int, float]], y: np.ndarray) -> np.ndarray:
    predictions = []
    for row, target in zip(rows, y.tolist(), strict=True):
        predictions.append(model.predict_one(row))
        model.learn_one(row, target)
    return np.array(predictions)


def river_logistic(X: np.ndarray, y: np.ndarray, rate: float) -> np.ndarray:
    """Return the probabilities of class 1."""
    logistic = linear_model.LogisticRegression(optim.SGD(rate), intercept_lr=rate)
    model = preprocessing.StandardScaler() | logistic
    probabilities = []
    for row, label in zip(as_dicts(X), (y == 1).tolist(), strict=True):
        probabilities.append(model.predict_proba_one(row)[True])
        model.learn_one(row, label)
    return np.array(probabilities)


def regression_peers(X: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    rows = as_dicts(X)
    return {
        "previous target": previous_target(y),
        "river linear": river_regression(river_linear(), rows, y),
        "river tree": river_regression(river_tree(), rows, y),
        **{
            f"least squares, forgetting {kept}": forgetting_least_squares(X, y, kept)
            for kept in FORGETTING
        },
    }
