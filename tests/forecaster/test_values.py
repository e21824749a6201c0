import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONS, FLHSIONSForecaster
from sk_flhsions.losses import SquaredLoss
from tests.algorithm.helpers import Descent
from tests.forecaster.helpers import (
    assert_close,
    assert_same_forecasts,
    series,
)

T = np.arange(210.0)


def noise(seed, n=200):
    return np.random.default_rng(seed).normal(size=n)


def forecast(y, steps=10, **arguments):
    return FLHSIONSForecaster(**arguments).fit(pd.Series(y)).predict(steps).to_numpy()


@pytest.mark.parametrize("sp", [1, 7, (4, 12)])
@pytest.mark.parametrize("value", [7.0, 0.0, -0.1, 1e150])
def test_constant_series(value, sp):
    forecaster = FLHSIONSForecaster(sp).fit(pd.Series([value] * 100))
    steps = np.arange(-99, 30)
    assert (forecaster.predict(steps) == value).all()
    assert np.isfinite(forecaster.predict_interval(steps).to_numpy()).all()


@pytest.mark.parametrize("sp", [1, 7])
def test_scale_recovers_from_zero(sp):
    start = np.r_[np.zeros(30), 1, 158]
    assert (np.abs(forecast(start, sp=sp)) < 2000).all()
    y = np.r_[start, 158 + noise(0, 100)]
    forecaster = FLHSIONSForecaster(sp).fit(y)
    assert np.abs(forecaster.predict(5) - 158).max() < 3
    assert 1 < np.ptp(forecaster.predict_interval([1]).to_numpy()) < 10


def test_nan_passes_time_and_keeps_its_label():
    y = pd.Series(3 * T[:60])
    y[[0, 1, 20, 21, 22, 58, 59]] = np.nan
    forecaster = FLHSIONSForecaster().fit(y)
    assert_close(forecaster.predict([1]), [180.0], 1e-3)
    fitted = forecaster.predict(np.arange(-59, 1))
    assert fitted.index.equals(y.index)
    assert fitted[:2].isna().all()
    assert_close(fitted[20:], 3 * T[20:60], 1e-2)


@pytest.mark.parametrize(
    "convert",
    [
        lambda y: y.astype("int16"),
        lambda y: y.astype("uint8"),
        lambda y: y.astype("float32"),
        lambda y: y.astype("Float64"),
        lambda y: y.astype("Int64"),
        lambda y: y.astype(object),
        lambda y: pd.Series(np.frombuffer(y.to_numpy().tobytes()), copy=False),
        lambda y: pd.Series(np.repeat(y.to_numpy(), 2)[::2], copy=False),
    ],
)
def test_any_numeric_dtype_equals_float64(convert):
    y = series().round()
    assert_same_forecasts(
        FLHSIONSForecaster().fit(convert(y)), FLHSIONSForecaster().fit(y)
    )


@pytest.mark.parametrize("dtype", ["Float64", "Int64", object])
def test_nullable_missing_values_equal_nan(dtype):
    y = series().round().mask(lambda y: y.index % 9 == 4)
    other = y.astype("Float64").astype(dtype)
    assert_same_forecasts(FLHSIONSForecaster().fit(other), FLHSIONSForecaster().fit(y))


@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_hold_for_forecasts_and_intervals(sign):
    y = sign * pd.Series([50, 40, 30, 20, 10])
    assert (sign * FLHSIONSForecaster().fit(y).predict(10)).min() < 0
    forecaster = FLHSIONSForecaster(bounds=(0, None)[::sign]).fit(y)
    assert (sign * forecaster.predict(10)).min() == 0
    assert (sign * forecaster.predict_interval(10, coverage=0.99)).min(axis=None) == 0


@pytest.mark.parametrize("sp", [1, 7])
@pytest.mark.parametrize("size", [0, 0.01, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_slope_flip_is_followed(seed, size, sp):
    trend = np.where(T < 190, T, 380 - T)
    forecasts = forecast(trend[:200] + size * noise(seed), sp=sp)
    assert np.abs(forecasts - trend[200:]).max() < 4


@pytest.mark.parametrize("sp", [1, 7])
@pytest.mark.parametrize("size", [30, -1e3, 1e6, 1e12])
@pytest.mark.parametrize("seed", range(3))
def test_spike_is_forgotten(seed, size, sp):
    y = 100 + noise(seed) + size * (T[:200] == 195)
    assert np.abs(forecast(y, sp=sp) - 100).max() < 2


def test_level_shift_is_followed():
    assert np.abs(forecast(noise(0) + 1e3 * (T[:200] >= 194)) - 1e3).max() < 3


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_degree_is_the_highest_power_followed(degree):
    def miss(power):
        return np.abs(
            forecast((T[:200] / 200) ** power, degree=degree)[-1]
            / (T[-1] / 200) ** power
            - 1
        )

    assert miss(degree) < 1e-4 < miss(degree + 1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("degree", [1, 3])
def test_wild_series_stay_finite(seed, degree):
    rng = np.random.default_rng(seed)
    y = rng.standard_cauchy(400) * 10.0 ** rng.integers(-100, 100, 8).repeat(50)
    y[rng.random(400) < 0.3] = [0, np.nan][seed % 2]
    y[0] = 0
    X = rng.standard_cauchy((400, 2)) if seed > 3 else None
    table = FLHSIONSForecaster(7, degree=degree).backtest(y, [1, 9], X, coverage=0.9)
    assert np.isfinite(table[["forecast", "lower", "upper"]].to_numpy()).all()


@pytest.mark.parametrize("aggregator", ["flh", "aflh", "pae"])
@pytest.mark.parametrize("learner", ["sions", "vaw", Descent()])
def test_theory_is_the_papers_game(learner, aggregator):
    y = series(40)
    options = {"base_learner": learner, "aggregator": aggregator}
    game, expected = FLHSIONS(**options), []
    for value in (y[:-1] - 60) / 40:
        game.update(SquaredLoss(value, scale=1 / 42))
        expected.append(60 + 40 * game.predict().clip(-1, 1)[0])
    forecaster = FLHSIONSForecaster(tuning="theory", bounds=(20, 100), **options)
    assert_close(forecaster.backtest(y, 1)["forecast"], expected)


@pytest.mark.parametrize(
    "options",
    [{}, {"base_learner": "vaw"}, {"aggregator": "pae"}, {"aggregator": "flh"}],
)
def test_every_tuned_setting_beats_the_last_value_on_a_noisy_line(options):
    table = FLHSIONSForecaster(**options).backtest(0.5 * T[:200] + noise(1), 1)[20:]
    assert ((table["forecast"] - 0.5 * table["time"]) ** 2).mean() < 0.2


def test_a_users_learner_is_used():
    y = series()
    table = FLHSIONSForecaster(base_learner=Descent()).backtest(y, 1)
    assert not np.allclose(
        table["forecast"], FLHSIONSForecaster().backtest(y, 1)["forecast"]
    )
    assert (table["forecast"] - table["y"]).abs().mean() < 1.1 * y.diff().abs().mean()


def test_level_slope_and_weights():
    y = np.where(T < 150, -T, 2 * T - 450)[:200] + 0.2 * noise(0)
    forecaster = FLHSIONSForecaster().fit(y)
    assert forecaster.level_ == pytest.approx(-52, abs=0.3)
    assert forecaster.slope_ == pytest.approx(2, abs=0.05)
    weights = forecaster.expert_weights_
    assert weights.sum() == pytest.approx(1)
    assert len(weights) <= 2 * np.log2(200) + 2
    assert weights[weights.index > 80].sum() < 0.05
    names = {"level", "slope", "expert_weights", "sp"}
    assert set(forecaster.get_fitted_params()) == names


def test_components_recover_trend_and_season():
    season = 5 * np.sin(2 * np.pi * T / 7)
    forecaster = FLHSIONSForecaster(7).fit(100 + 0.5 * T + season + 0.1 * noise(0, 210))
    parts = forecaster.components()
    assert np.abs(parts["level"] - 100 - 0.5 * T)[100:].max() < 0.5
    assert np.abs(parts["slope"] - 0.5)[100:].median() < 0.02
    assert np.abs(parts["season"] - season)[100:].max() < 0.5
    assert_close(parts["forecast"], forecaster.predict(np.arange(-209, 1)).ravel())
    assert_close(forecaster.predict_residuals().ravel(), parts["y"] - parts["forecast"])
