import numpy as np
import pytest

from sk_flhsions import FLHSIONSClassifier, FLHSIONSRegressor
from sk_flhsions.learners import AIOLI, VAW

ESTIMATORS = {
    "regressor": lambda: FLHSIONSRegressor(),
    "stream": lambda: FLHSIONSRegressor(horizon=1),
    "ahead": lambda: FLHSIONSRegressor(horizon=5, degree=2, base_learner="vaw"),
    "pae": lambda: FLHSIONSRegressor(horizon=1, degree=0, aggregator="pae"),
    "flh": lambda: FLHSIONSRegressor(horizon=1, degree=3, aggregator="flh"),
    "sketch": lambda: FLHSIONSRegressor(sketch_size=2),
    "sketch stream": lambda: FLHSIONSRegressor(horizon=1, sketch_size=2),
    "theory": lambda: FLHSIONSRegressor(tuning="theory", bounds=(-20, 20)),
    "learner": lambda: FLHSIONSRegressor(base_learner=VAW(), aggregator="pae"),
    "gaps": lambda: FLHSIONSRegressor(),
    "stream gaps": lambda: FLHSIONSRegressor(horizon=1),
    "sketch gaps": lambda: FLHSIONSRegressor(horizon=1, sketch_size=2),
    "theory gaps": lambda: FLHSIONSRegressor(tuning="theory", bounds=(-20, 20)),
    "classes gaps": lambda: FLHSIONSClassifier(horizon=1),
    "classifier": lambda: FLHSIONSClassifier(),
    "classifier stream": lambda: FLHSIONSClassifier(horizon=1),
    "classes": lambda: FLHSIONSClassifier(),
    "classes stream": lambda: FLHSIONSClassifier(horizon=1),
    "classes learner": lambda: FLHSIONSClassifier(
        base_learner=AIOLI(), aggregator="pae"
    ),
    "classifier learner": lambda: FLHSIONSClassifier(
        base_learner=AIOLI(), aggregator="pae"
    ),
}


class Case:
    """An estimator and drifting data, with one interface for both kinds."""

    def __init__(self, name):
        self.make = ESTIMATORS[name]
        self.labels = name.startswith("class")
        rng = np.random.default_rng(0)
        rows = 70 if name.endswith("learner") else 150
        self.X = rng.normal(size=(rows, 4)) * [1, 2, 0.5, 1] + [0, 1, -2, 0]
        self.X[:, 3] = (np.arange(rows) > 40) * rng.integers(0, 3, rows)
        self.y = np.linspace(2, -1, rows) * self.X[:, 0] + 0.3 * self.X[:, 3]
        self.y += rng.normal(0, 0.3, rows)
        if name.endswith("gaps"):
            self.X[:20, 1] = self.X[rng.random((rows, 4)) < 0.1] = np.nan
        if self.labels:
            edges = [-0.5, 0.5] if name.startswith("classes") else [0]
            self.y, self.classes = np.digitize(self.y, edges), range(len(edges) + 1)

    def run(self, model, X, y):
        if self.labels:
            return model.progressive_predict_proba(X, y, classes=list(self.classes))
        return model.progressive_predict(X, y)

    def ask(self, model, X):
        return model.predict_proba(X) if self.labels else model.predict(X)


@pytest.fixture(params=ESTIMATORS)
def case(request):
    return Case(request.param)
