"""Sample weights: 0 leaves a row out, and the others count as in a weighted fit."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.class_weight import compute_sample_weight

from sk_flhsions import FLHSIONSClassifier, FLHSIONSRegressor
from sk_flhsions.learners import VAW

BETA = np.array([2.0, -1.0, 0.5])
each_kind = pytest.mark.parametrize("kind", [FLHSIONSRegressor, FLHSIONSClassifier])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def uneven(case):
    weights = np.random.default_rng(1).choice([0, 0.3, 1, 4], len(case.y))
    weights[:2] = 0
    return weights


def asked(case, weights, X=None, y=None):
    X, y = case.X if X is None else X, case.y if y is None else y
    return case.ask(case.make().fit(X, y, weights), case.X)


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
def test_a_weight_of_zero_leaves_a_row_out(case, convert):
    is_sound = uneven(case) > 0
    X, y = case.X.copy(), case.y.copy()
    X[~is_sound], y[~is_sound] = 1e9, -999
    expected = asked(case, None, X[is_sound], y[is_sound])
    assert_array_equal(asked(case, is_sound, convert(X), y), expected)


def test_only_the_ratios_of_weights_matter(case):
    plain, weighted = asked(case, None), asked(case, uneven(case))
    assert_array_equal(asked(case, 0.37), plain)
    assert not np.allclose(weighted, plain)
    for unit in (1e-140, 1e140):
        assert_allclose(asked(case, unit * uneven(case)), weighted, atol=1e-6)


def test_chunks_and_pickles_equal_one_weighted_fit(case):
    model, weights = case.make(), uneven(case)
    weights[45:] = 1
    named = {"classes": list(case.classes)} if case.labels else {}
    for rows in np.split(np.arange(len(weights)), [1, 2, 5, *range(16, 30), 45]):
        given = weights[rows] if rows[0] < 45 else None
        model.partial_fit(case.X[rows], case.y[rows], sample_weight=given, **named)
        model = pickle.loads(pickle.dumps(model))
    assert_array_equal(case.ask(model, case.X), asked(case, weights))


@pytest.mark.parametrize(
    "arguments",
    [{}, {"horizon": 1}, {"horizon": 20}, {"sketch_size": 1}],
    ids=str,
)
@pytest.mark.parametrize("light", [1e-6, 0.25])
def test_the_regressor_agrees_with_weighted_least_squares(rng, arguments, light):
    X, is_off = rng.normal(size=(3000, 3)), rng.random(3000) < 0.5
    y = X @ BETA + is_off * (2 + 2 * X[:, 0]) + rng.normal(size=3000)
    weights = np.where(is_off, light, 1)
    ours = FLHSIONSRegressor(**arguments).fit(X, y, weights)
    batch = LinearRegression().fit(X, y, weights)
    # With no weights, both the intercept and the first slope are 0.6 or more away.
    assert_allclose(ours.coef_, batch.coef_, atol=0.15)
    assert ours.intercept_ == pytest.approx(batch.intercept_, abs=0.15)


def test_a_learner_object_gets_rows_in_proportion_to_their_weights(rng):
    X, is_off = rng.normal(size=(200, 3)), rng.random(200) < 0.3
    is_off[0] = False
    y, model = X @ BETA + 50 * is_off, FLHSIONSRegressor(degree=0, base_learner=VAW())
    assert model.fit(X, y, np.where(is_off, 1e-6, 1)).score(X, X @ BETA) > 0.9


@pytest.mark.parametrize("offsets", [[0, -3], [0, -6], [0, -2, -5]], ids=str)
@pytest.mark.parametrize("horizon", [None, 1])
def test_balanced_classes_are_learnt_as_by_logistic_regression(rng, offsets, horizon):
    X = rng.normal(size=(12_000, 3))
    logits = X @ rng.normal(size=(3, len(offsets))) + offsets
    y = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    weights = compute_sample_weight("balanced", y)
    ours, batch = (
        log_loss(
            y[6000:],
            model.fit(X[:6000], y[:6000], weights[:6000]).predict_proba(X[6000:]),
            sample_weight=weights[6000:],
        )
        for model in (FLHSIONSClassifier(horizon), LogisticRegression())
    )
    assert ours < 1.1 * batch


def test_one_wild_weight_does_not_silence_later_rows(rng):
    X, weights = rng.normal(size=(2000, 3)), np.ones(2000)
    y = np.where(np.arange(2000) < 1000, -1, 1) * (X @ BETA) + rng.normal(0, 0.1, 2000)
    weights[500] = 1e100
    assert_allclose(FLHSIONSRegressor().fit(X, y, weights).coef_, BETA, atol=0.1)


@each_kind
@pytest.mark.parametrize("rows", [2, 30])
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda w: np.r_[w[1:], -1], "sample_weight must not be negative, got -1"),
        (lambda w: np.r_[w[1:], np.inf], "sample_weight contains infinity"),
        (lambda w: np.r_[w[1:], np.nan], "sample_weight contains NaN"),
        (lambda w: 1e200 * w, "sample_weight contains a value too large"),
        (lambda w: w[1:], "sample_weight must have one number for each"),
        (lambda w: np.c_[w, w], "sample_weight must have one number for each"),
        (lambda w: -2, "sample_weight must not be negative"),
    ],
)
def test_bad_weights_are_refused_and_change_nothing(kind, rows, method, spoil, message):
    model = kind().fit([[0], [1]], [0, 1])
    before, y = joblib.hash(model), np.arange(rows) % 2
    with (
        sklearn.config_context(assume_finite=True),
        pytest.raises(ValueError, match=message),
    ):
        getattr(model, method)(y[:, None], y, sample_weight=spoil(np.ones(rows)))
    assert joblib.hash(model) == before


@each_kind
def test_weights_are_routed_through_a_pipeline_and_its_folds(rng, kind):
    X, weights = rng.normal(size=(200, 3)), pd.Series(rng.random(200))
    y = 1 * (X @ BETA > 0)
    with sklearn.config_context(enable_metadata_routing=True):
        model = kind().set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=True)
        model.set_partial_fit_request(sample_weight=True)
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        folds = cross_validate(
            make_pipeline(scaler, model),
            X,
            y,
            cv=TimeSeriesSplit(2, test_size=50),
            params={"sample_weight": weights},
            return_estimator=True,
            error_score="raise",
        )
    scaler, routed = folds["estimator"][-1]
    direct = kind().fit(scaler.transform(X[:150]), y[:150], weights[:150])
    assert_array_equal(routed.coef_, direct.coef_)
