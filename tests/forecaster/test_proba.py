"""Every method that describes the distribution describes the same one."""

import sys

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import assert_close, panel, series

pytest.importorskip("skpro")
LEVELS = [0.001, 0.05, 0.33, 0.5, 0.9, 0.999]


def sales(seed=0):
    rng = np.random.default_rng(seed)
    return pd.Series(rng.integers(1, 10, 700) * (rng.random(700) < 0.2), name="sales")


@pytest.mark.parametrize(
    "y",
    [series(), sales(), panel(), panel().assign(twice=lambda frame: 2 * frame["y"])],
    ids=["series", "sales", "panel", "wide panel"],
)
def test_proba_agrees_with_the_other_methods(y):
    forecaster = FLHSIONSForecaster(sp=7, bounds=(0, None)).fit(y, fh=[1, 2, 9])
    law, quantiles = (
        forecaster.predict_proba(),
        forecaster.predict_quantiles(alpha=LEVELS),
    )
    pd.testing.assert_frame_equal(law.quantile(LEVELS), quantiles)
    pd.testing.assert_frame_equal(law.var(), forecaster.predict_var())
    ends = forecaster.predict_interval(coverage=[0.9, 0.2])
    assert_close(ends, law.quantile([0.05, 0.95, 0.4, 0.6]))
    assert_close(law.iloc[[2, 0], [0]].ppf(0.9), law.ppf(0.9).iloc[[2, 0], [0]])
    assert law.iat[1, 0].ppf(0.9) == law.ppf(0.9).iat[1, 0]
    assert (law.sample(20) >= 0).all(axis=None)


def test_backtest_has_the_same_interval():
    y, forecaster = sales(), FLHSIONSForecaster(bounds=(0, None))
    table = forecaster.backtest(y, [1, 5], coverage=0.9).query("cutoff == 600")
    forecaster.fit(y[:601], fh=[1, 5])
    assert_close(table[["lower", "upper"]], forecaster.predict_interval(coverage=0.9))
    assert_close(table["forecast"], forecaster.predict())


def test_the_functions_of_a_smooth_law_match_its_quantiles():
    law = FLHSIONSForecaster().fit(series()).predict_proba(1).iat[0, 0]
    levels = (np.arange(4000) + 0.5) / 4000
    values = FLHSIONSForecaster().fit(series()).predict_quantiles(1, alpha=list(levels))
    values = values.to_numpy().ravel()
    for place in (30, 1500, 3500):
        assert law.cdf(values[place]) == pytest.approx(levels[place])
        slope = (values[place + 1] - values[place - 1]) * 2000
        assert law.pdf(values[place]) == pytest.approx(1 / slope, rel=0.01)
        assert law.pmf(values[place]) == 0
    assert law.mean() == pytest.approx(values.mean(), abs=0.01)
    assert law.energy(55.0) == pytest.approx(np.abs(values - 55).mean(), rel=0.01)
    spread = np.abs(values[:, np.newaxis] - values).mean()
    assert law.energy() == pytest.approx(spread, rel=0.01)
    assert (law.cdf(-np.inf), law.cdf(np.inf)) == (0, 1)


def test_a_bound_holds_the_mass_that_would_cross_it():
    law = FLHSIONSForecaster(bounds=(0, None)).fit(sales()).predict_proba(1).iat[0, 0]
    assert (law.cdf(-1e-9), law.pdf(-1.0), law.ppf(0.0)) == (0, 0, 0)
    assert law.pmf(0.0) == law.cdf(0.0) > 0.3
    assert law.ppf(law.cdf(0.0) - 1e-6) == 0 < law.ppf(law.cdf(0.0) + 1e-6)


def test_without_skpro_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "skpro", None)
    with pytest.raises(ImportError, match="skpro"):
        FLHSIONSForecaster().fit(series()).predict_proba(1)


def test_a_joint_sample_is_a_path_of_each_series():
    walks = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)).cumsum(axis=0))
    forecaster = FLHSIONSForecaster().fit(walks, fh=[1, 8, 9])
    law, apart = (forecaster.predict_proba(marginal=flag) for flag in (False, True))
    pd.testing.assert_frame_equal(law.quantile(LEVELS), apart.quantile(LEVELS))
    np.random.seed(0)  # noqa: NPY002
    cells = law.iloc[[2, 1]].sample(1000).to_numpy().reshape(1000, 4)
    expected = np.corrcoef(forecaster.simulate(random_state=0)[0])[1, 2]
    assert expected > 0.7
    assert np.corrcoef(cells.T)[0] == pytest.approx([1, 0, expected, 0], abs=0.1)
    assert law.sample().index.equals(law.index)
    assert law.iat[1, 0].ppf(0.9) == apart.iat[1, 0].ppf(0.9)


@pytest.mark.parametrize("marginal", [True, False])
def test_a_law_of_no_rows(marginal):
    law = FLHSIONSForecaster().fit(series()).predict_proba(3, marginal=marginal).head(0)
    assert law.shape == law.mean().shape == law.sample().shape == (0, 1)


def test_the_density_does_not_depend_on_the_level():
    law = FLHSIONSForecaster().fit(series()).predict_proba(1).iat[0, 0]
    raised = type(law)(law.knots + 1e10, law.bounds)
    for value in law.ppf(0.03), law.ppf(0.45), law.ppf(0.85):
        assert raised.pdf(value + 1e10) == pytest.approx(law.pdf(value), rel=1e-3)
