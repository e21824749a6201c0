"""The estimators inside scikit-learn and sktime."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils import estimator_checks, get_tags

from sk_flhsions import FLHSIONSClassifier, FLHSIONSRegressor

# scikit-learn's own online estimators are excused these too. See test_weights.py.
NEED_UNORDERED_ROWS = {
    f"check_sample_weight_equivalence_on_{kind}_data": "It shuffles the rows."
    for kind in ("dense", "sparse")
}


@estimator_checks.parametrize_with_checks(
    [
        FLHSIONSRegressor(),
        FLHSIONSRegressor(horizon=1, sketch_size=2),
        FLHSIONSClassifier(),
        FLHSIONSClassifier(horizon=1),
    ],
    expected_failed_checks=lambda estimator: NEED_UNORDERED_ROWS,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("model", [FLHSIONSRegressor(), FLHSIONSClassifier()])
def test_column_names_are_checked(model):
    estimator_checks.check_dataframe_column_names_consistency("model", model)


def test_no_score_threshold_is_waived():
    assert not get_tags(FLHSIONSRegressor()).regressor_tags.poor_score
    assert not get_tags(FLHSIONSClassifier()).classifier_tags.poor_score


@pytest.mark.parametrize("kind", [FLHSIONSRegressor, FLHSIONSClassifier])
def test_a_search_over_a_pipeline_finds_the_needed_features(kind):
    X = np.random.default_rng(0).normal(size=(600, 2))
    y = X[:, 0] * X[:, 1]
    y = y > 0 if kind is FLHSIONSClassifier else y
    pipeline = make_pipeline(PolynomialFeatures(include_bias=False), kind())
    grid = {
        "polynomialfeatures__degree": [1, 2],
        f"{kind.__name__.lower()}__degree": [0, 1],
    }
    search = GridSearchCV(clone(pipeline), grid, cv=TimeSeriesSplit(3)).fit(X, y)
    assert search.best_params_["polynomialfeatures__degree"] == 2
    assert search.best_score_ > 0.9


@pytest.mark.parametrize("strategy", ["recursive", "direct", "multioutput"])
def test_sktime_reduces_forecasting_to_the_regressor(strategy):
    from sktime.forecasting.compose import make_reduction

    y = pd.Series(10 + np.sin(np.arange(203) / 3))
    forecaster = make_reduction(FLHSIONSRegressor(), strategy=strategy, window_length=4)
    forecasts = forecaster.fit(y[:200], fh=[1, 2, 3]).predict()
    np.testing.assert_allclose(forecasts, y[200:], atol=0.02)
