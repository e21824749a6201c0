"""Awkward input is handled, and bad input is refused with no change of state."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from sk_flhsions import FLHSIONSClassifier, FLHSIONSRegressor
from sk_flhsions.learners import AIOLI, VAW

each_horizon = pytest.mark.parametrize("horizon", [None, 1])
each_width = pytest.mark.parametrize("sketch_size", [None, 2])
each_kind = pytest.mark.parametrize("kind", [FLHSIONSRegressor, FLHSIONSClassifier])


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(800, 3))
    return X, X @ [1, -1, 0.5] + rng.normal(0, 0.1, 800)


@pytest.fixture
def table(data):
    X, y = data
    return pd.DataFrame(X[:60], columns=["a", "b", "c"]), (y[:60] > 0).astype(float)


@each_horizon
@each_width
@pytest.mark.parametrize(
    ("before", "jitter", "after"),
    [(0, 0, 1), (7, 0, 1e9), (0, 0, 1e-9), (0, 1e-12, 1), (5, 1e-3, -1e3)],
)
def test_a_feature_that_wakes_up_late(
    data, horizon, sketch_size, before, jitter, after
):
    X, y = data
    awake = np.arange(800) >= 545
    noise = np.random.default_rng(1).normal(0, jitter, 800)
    X, y = np.c_[X, np.where(awake, after, before + noise)], y + 3 * awake
    model = FLHSIONSRegressor(horizon, sketch_size=sketch_size)
    errors = np.abs(model.progressive_predict(X, y) - y)
    assert errors[545:].max() < 5
    assert errors[580:].mean() < (0.3 if sketch_size else 0.1)


@each_horizon
@pytest.mark.parametrize("size", [1e4, 1e100])
@pytest.mark.parametrize("in_target", [False, True])
def test_one_wild_value_is_soon_forgotten(data, horizon, size, in_target):
    X, y = data
    (y if in_target else X[:, 0])[400] = size
    errors = np.abs(FLHSIONSRegressor(horizon).progressive_predict(X, y) - y)
    assert errors[500:].mean() < 0.15


@each_horizon
@each_width
def test_duplicate_and_constant_columns(data, horizon, sketch_size):
    X, y = data
    X = np.c_[X, X[:, 0], np.full(800, 0.1)]
    model = FLHSIONSRegressor(horizon, sketch_size=sketch_size).fit(X, y)
    assert_allclose(model.coef_, [0.5, -1, 0.5, 0.5, 0], atol=0.05)
    assert model.coef_[-1] == pytest.approx(0, abs=1e-12)


@each_horizon
@each_width
def test_more_columns_than_rows(horizon, sketch_size):
    X = np.random.default_rng(0).normal(size=(220, 60))
    y = X[:, 0]
    model = FLHSIONSRegressor(horizon, sketch_size=sketch_size).fit(X[:20], y[:20])
    assert model.score(X[20:], y[20:]) > -0.5


@each_horizon
def test_a_constant_target_then_a_move(data, horizon):
    X, y = data
    y[:100] = 7
    predictions = FLHSIONSRegressor(horizon).progressive_predict(X, y)
    assert_array_equal(predictions[1:101], 7)
    assert np.abs(predictions - y)[300:].mean() < 0.15


@each_horizon
def test_a_trending_feature_is_extrapolated(horizon):
    X = np.arange(300.0).reshape(-1, 1)
    model = FLHSIONSRegressor(horizon).fit(X[:200], 2 * X[:200, 0] + 1)
    ahead = X[200 : 201 if horizon else None]
    assert_allclose(model.predict(ahead), 2 * ahead[:, 0] + 1, rtol=0.01)


@each_horizon
def test_a_class_that_first_appears_late(data, horizon):
    X, y = data
    labels = (y > 0) & (np.arange(800) >= 400)
    chances = FLHSIONSClassifier(horizon).progressive_predict_proba(X, labels)[:, 1]
    assert 0 < chances[399] < 0.02
    assert np.mean((chances > 0.5)[600:] == labels[600:]) > 0.9


def _read_only(X):
    X.flags.writeable = False
    return X


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.astype(int),
        lambda X: X.astype(np.float32),
        lambda X: pd.DataFrame(X).astype("Float64"),
        lambda X: X.repeat(2, axis=0)[::2],
        lambda X: X.tolist(),
        np.asfortranarray,
        _read_only,
    ],
)
@pytest.mark.parametrize("case", ["stream", "theory", "classifier"], indirect=True)
def test_any_array_type_gives_the_result_of_float64(case, convert):
    X = np.round(8 * case.X)
    expected = case.run(case.make(), X, case.y)
    assert_allclose(case.run(case.make(), convert(X), case.y), expected, atol=1e-12)


@pytest.mark.parametrize("names", [["no", "yes"], [False, True], [-3, 8], [1.0, 2.0]])
@pytest.mark.parametrize("convert", [np.array, list, pd.Series, pd.Categorical])
def test_any_label_type(table, names, convert):
    X, y = table
    model = FLHSIONSClassifier().fit(X, convert([names[int(label)] for label in y]))
    plain = FLHSIONSClassifier().fit(X, y)
    assert_array_equal(model.predict_proba(X), plain.predict_proba(X))
    assert model.predict(X).tolist() == [
        names[int(label)] for label in plain.predict(X)
    ]


def _last(values, value):
    values = values.copy()
    getattr(values, "iloc", values)[-1] = value
    return values


BAD_ROWS = {
    "infinity": lambda X, y: (_last(X, np.inf), y),
    "y contains NaN": lambda X, y: (X, _last(y, np.nan)),
    "y contains infinity": lambda X, y: (X, _last(y, -np.inf)),
    "too large": lambda X, y: (_last(X, -1e200), y),
    "inconsistent numbers": lambda X, y: (X, y[1:]),
    "0 sample": lambda X, y: (X[:0], y[:0]),
}


@each_kind
@pytest.mark.parametrize("method", ["fit", "partial_fit", "progressive_predict"])
@pytest.mark.parametrize("message", BAD_ROWS)
def test_bad_rows_change_nothing(table, kind, method, message):
    X, y = table
    model = kind().fit(X, y)
    before = joblib.hash(model)
    X = X.set_axis(["x", "y", "z"], axis=1) if method == "fit" else X
    with pytest.raises(ValueError, match=message):
        getattr(model, method)(*BAD_ROWS[message](X, y))
    assert joblib.hash(model) == before


@each_kind
def test_a_refused_first_call_leaves_the_model_unfitted(table, kind):
    X, y = table
    model = kind()
    with pytest.raises(ValueError, match="too large"):
        model.progressive_predict(X * 1e200, y)
    assert vars(model) == vars(kind())
    with pytest.raises(NotFittedError):
        model.predict(X)
    assert not hasattr(model, "coef_")


@each_kind
@pytest.mark.parametrize(
    ("columns", "message"), [(["b", "a", "c"], "same order"), (["a", "b"], "missing")]
)
def test_changed_columns_change_nothing(table, kind, columns, message):
    X, y = table
    model = kind().fit(X, y)
    before = joblib.hash(model)
    with pytest.raises(ValueError, match=message):
        model.partial_fit(X[columns], y)
    assert joblib.hash(model) == before


def test_bad_targets_are_refused(table):
    X, y = table
    model = FLHSIONSRegressor().fit(X, y)
    with pytest.raises(ValueError, match="y has 2 targets"):
        model.partial_fit(X, np.c_[y, y])
    with pytest.raises(ValueError, match="y contains a value too large"):
        model.partial_fit(X, y * 1e200)
    with pytest.raises(ValueError, match="NaN"):
        model.partial_fit(X, _last(y.astype(object), None))


def test_classes_must_be_announced(table):
    X, y = table
    model = FLHSIONSClassifier()
    with pytest.raises(ValueError, match="classes must be passed"):
        model.partial_fit(X, y)
    with pytest.raises(ValueError, match="at least 2 classes"):
        model.fit(X, 0 * y)
    before = joblib.hash(model.partial_fit(X, y, classes=[1, 0]))
    with pytest.raises(ValueError, match=r"labels \[2.0\] that are not in classes"):
        model.partial_fit(X, _last(y, 2))
    with pytest.raises(ValueError, match=r"labels \['1'\] that are not in classes"):
        model.partial_fit(X[:1], ["1"])
    with pytest.raises(ValueError, match="not the same as on last call"):
        model.partial_fit(X, y, classes=[0, 1, 2])
    assert joblib.hash(model) == before


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (FLHSIONSRegressor, {"horizon": 0}, "horizon must be at least 1"),
        (FLHSIONSRegressor, {"horizon": 1.5}, "horizon must be an integer"),
        (FLHSIONSRegressor, {"degree": 4}, "degree is 4"),
        (FLHSIONSRegressor, {"base_learner": "logistic"}, "base_learner must be"),
        (FLHSIONSRegressor, {"aggregator": "best"}, "aggregator must be"),
        (FLHSIONSRegressor, {"tuning": "fast"}, "tuning must be"),
        (FLHSIONSRegressor, {"tuning": "theory"}, "needs both bounds"),
        (FLHSIONSRegressor, {"bounds": (1, 0)}, "crossed"),
        (FLHSIONSRegressor, {"fit_intercept": "no"}, "True or False"),
        (FLHSIONSRegressor, {"sketch_size": 0}, "sketch_size must be"),
        (
            FLHSIONSRegressor,
            {"sketch_size": 2, "base_learner": VAW()},
            "to the learner",
        ),
        (
            FLHSIONSRegressor,
            {"sketch_size": 2, "base_learner": "vaw", "tuning": "theory"},
            "needs base_learner='sions'",
        ),
        (FLHSIONSClassifier, {"base_learner": "vaw"}, "base_learner must be"),
        (FLHSIONSClassifier, {"horizon": -1}, "horizon must be"),
    ],
)
def test_a_bad_argument_keeps_the_old_model(table, kind, arguments, message):
    X, y = table
    model = kind().fit(X, y)
    before = model.coef_
    with pytest.raises((TypeError, ValueError), match=message):
        model.set_params(**arguments).fit(X[["a", "b"]], y)
    assert_array_equal(model.coef_, before)
    assert model.feature_names_in_.tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (FLHSIONSRegressor(), "Set sketch_size"),
        (FLHSIONSRegressor(sketch_size=10_000), "smaller sketch_size"),
        (FLHSIONSRegressor(tuning="theory", bounds=(0, 1)), "sketch_size"),
        (FLHSIONSClassifier(), "fewer features"),
    ],
)
def test_a_state_too_large_for_memory_is_refused(model, remedy):
    with pytest.raises(ValueError, match=remedy):
        model.fit(np.eye(2, 50_000), [0, 1])


def test_a_sketch_takes_a_width_that_is_otherwise_refused():
    X = np.random.default_rng(0).normal(size=(3, 5000))
    assert FLHSIONSRegressor(sketch_size=5).fit(X, X[:, 0]).coef_.shape == (5000,)


@pytest.mark.parametrize("learner", ["sions", VAW()])
def test_keeping_every_expert_has_a_limit(learner):
    model = FLHSIONSRegressor(base_learner=learner, aggregator="flh")
    before = joblib.hash(model.fit([[0], [1]], [0, 1]))
    with pytest.raises(ValueError, match="quadratic"):
        model.partial_fit(np.zeros((49_999, 1)), np.zeros(49_999))
    assert joblib.hash(model) == before


class Fragile:
    """A learner whose experts fail on their 25th row."""

    def __init__(self, expert=None):
        self.expert, self.rows = expert, 0

    def start(self, n_covariates, dim):
        return Fragile(self.expert.start(n_covariates, dim))

    def predict(self, x):
        return self.expert.predict(x) if self.rows < 25 else np.array([np.nan])

    def update(self, x, loss):
        self.expert.update(x, loss)
        self.rows += 1


@pytest.mark.parametrize(
    ("kind", "learner"), [(FLHSIONSRegressor, VAW()), (FLHSIONSClassifier, AIOLI())]
)
def test_a_learner_that_fails_midway_changes_nothing(table, kind, learner):
    X, y = table
    model = kind(base_learner=Fragile(learner)).fit(X[:10], y[:10])
    before = joblib.hash(model)
    with pytest.raises(ValueError, match="Check base_learner"):
        model.partial_fit(X[10:], y[10:])
    assert joblib.hash(model) == before
