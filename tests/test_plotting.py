import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from numpy.testing import assert_allclose, assert_array_equal
from sktime.exceptions import NotFittedError

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions.plotting import (
    plot_backtest,
    plot_components,
    plot_expert_weights,
    plot_forecast,
)

N = 60
VALUES = 20 + 0.3 * np.arange(N) + np.random.default_rng(0).normal(size=N)
VALUES += np.resize([3, -1, 0, -2], N)
HOURS = pd.date_range("2024-10-26", periods=N + 1, freq="h", tz="Europe/Berlin")
DAYS = pd.date_range("2024-01-01", periods=N + 1)
STEPS = np.arange(N + 1)

# Each input, and where its rows and the next one belong on the x axis.
INPUTS = {
    "array": (VALUES, STEPS),
    "integers": (pd.Series(VALUES, 100 + 5 * STEPS[:N]), 100 + 5 * STEPS),
    "dates": (pd.Series(VALUES, DAYS[:N]), date2num(DAYS)),
    "zone": (pd.Series(VALUES, HOURS[:N]), date2num(HOURS.tz_convert(None))),
    "periods": (
        pd.Series(VALUES, pd.period_range("2000-01", periods=N, freq="M")),
        date2num(pd.date_range("2000-01", periods=N + 1, freq="MS")),
    ),
    "old periods": (
        pd.Series(VALUES, pd.period_range("1500", periods=N, freq="Y")),
        date2num(np.datetime64("1500") + STEPS),
    ),
    "durations": (pd.Series(VALUES, pd.to_timedelta(STEPS[:N], "min")), 60 * STEPS),
    "frame": (pd.DataFrame({"sales": VALUES}, DAYS[:N]), date2num(DAYS)),
    "panel of one": (
        pd.DataFrame({"sales": VALUES}, pd.MultiIndex.from_product([["a"], DAYS[:N]])),
        date2num(DAYS),
    ),
}
PLOTS = [plot_forecast, plot_components, plot_expert_weights]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def fitted():
    return FLHSIONSForecaster(sp=4).fit(pd.Series(VALUES), fh=3)


def points(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata().T


def assert_placed(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=1e-6)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("y", "places"), INPUTS.values(), ids=INPUTS)
def test_every_kind_of_time_is_drawn_in_its_place(y, places):
    forecaster = FLHSIONSForecaster(sp=4).fit(y)
    figure, axes = plt.subplots(5)
    plot_forecast(forecaster, 3, ax=axes[0])
    plot_components(forecaster, axes=axes[1:4])
    plot_expert_weights(forecaster, ax=axes[4])
    figure.canvas.draw()

    assert_placed(points(axes[0], "observed"), [places[:N], VALUES])
    times, forecasts = points(axes[0], "forecast")
    assert_placed(times[0], places[N])
    assert_allclose(forecasts, np.ravel(forecaster.predict(3)))
    table = forecaster.components()
    for ax, name in zip(axes[1:4], ["level", "slope", "season"], strict=True):
        assert_placed(points(ax, name), [places[:N], table[name]])
    assert_placed(axes[4].collections[0].get_coordinates()[0, :-1, 0], places[:N])


def test_ticks_show_local_time():
    hours = pd.date_range("2024-01-01", periods=N, freq="h", tz="Asia/Kolkata")
    ax = plot_forecast(FLHSIONSForecaster().fit(pd.Series(VALUES, hours)), 3)
    labels = [label.get_text() for label in ax.get_xticklabels()]
    noon = ax.get_xticks()[labels.index("12:00")]
    assert 24 * (noon % 1) == pytest.approx(6.5)


@pytest.mark.parametrize("steps", [1, 5])
def test_fan_is_the_forecasters_intervals(fitted, steps):
    ax = plot_forecast(fitted, steps, coverage=[0.9, 0.5])
    for band, coverage in zip(ax.collections, [0.5, 0.9], strict=True):
        x, y = band.get_paths()[0].vertices.T
        drawn = [(y[x == t].min(), y[x == t].max()) for t in N + np.arange(steps)]
        assert_allclose(drawn, fitted.predict_interval(steps, coverage=coverage))
        assert band.get_label() == f"{coverage:.0%} interval"


def test_forecast_options(fitted):
    ax = plot_forecast(fitted, coverage=None, last=7)
    assert not ax.collections
    assert_array_equal(points(ax, "observed")[1], VALUES[-7:])
    assert_array_equal(points(ax, "forecast")[0], [N, N + 1, N + 2])


def test_changes_and_bands():
    months = pd.period_range("2000-01", periods=90, freq="M")
    y = np.random.default_rng(0).normal(size=90) + 20 * (np.arange(90) >= 50)
    forecaster = FLHSIONSForecaster().fit(pd.Series(y, months))
    axes = plot_components(forecaster, coverage=0.9, changes=True)
    for ax in (*axes, plot_forecast(forecaster, 2, changes=True)):
        assert_placed(points(ax, "change")[0], [points(axes[0], "level")[0][50]] * 2)
    last = forecaster.components(0.9).iloc[-1]
    for ax, name in zip(axes, ["level", "slope"], strict=True):
        x, y = ax.collections[0].get_paths()[-1].vertices.T
        drawn = np.unique(y[x == x.max()])
        assert_allclose(drawn, last[[f"{name}_lower", f"{name}_upper"]])
    ax = plot_forecast(forecaster, 2, last=30, changes=True)
    assert "change" not in ax.get_legend_handles_labels()[1]


def test_regressors():
    X = pd.DataFrame({"price": np.random.default_rng(1).normal(size=N + 3)})
    forecaster = FLHSIONSForecaster().fit(VALUES + 5 * X["price"][:N], X)
    ax = plot_forecast(forecaster, 3, X[N:])
    assert_allclose(points(ax, "forecast")[1], forecaster.predict(3, X[N:]))
    level = points(plot_components(forecaster)[0], "level")[1]
    assert level[-1] == pytest.approx(forecaster.level_)
    assert plot_expert_weights(forecaster).collections[0].get_array().shape[1] == N
    with pytest.raises(ValueError, match="X is missing"):
        plot_forecast(forecaster, 3)


def test_missing_values_leave_gaps_and_a_lone_value_gets_a_dot():
    y = VALUES.copy()
    y[[0, 1, 10, 12, N - 1]] = np.nan
    forecaster = FLHSIONSForecaster().fit(y)
    for ax in plot_forecast(forecaster, 2), plot_components(forecaster)[0]:
        assert_array_equal(points(ax, "observed")[1], y)
        assert np.flatnonzero(ax.lines[0].get_markevery()).tolist() == [11]
    mesh = plot_expert_weights(forecaster).collections[0]
    assert_array_equal(mesh.get_coordinates()[0, :-1, 0], np.flatnonzero(y > 0))


@pytest.mark.parametrize(("sp", "panels"), [(1, 2), (4, 3), ((2, 4), 3)])
def test_season_has_a_panel_only_if_there_is_a_period(sp, panels):
    assert len(plot_components(FLHSIONSForecaster(sp=sp).fit(VALUES))) == panels


@pytest.mark.parametrize("aggregator", ["aflh", "pae", "flh"])
def test_weights_sum_to_one_and_drop_to_the_young_at_a_kink(aggregator):
    time = np.arange(800)
    y = 0.3 * abs(time - 500) + np.random.default_rng(0).normal(size=len(time))
    ax = plot_expert_weights(FLHSIONSForecaster(aggregator=aggregator).fit(y))
    mesh = ax.collections[0]
    times, ages = mesh.get_coordinates()[0, :-1, 0], mesh.get_coordinates()[:, 0, 1]
    weights = mesh.get_array() * np.diff(np.log2(ages))[:, np.newaxis]
    assert_allclose(weights.sum(axis=0), 1)
    old = weights[ages[:-1] > 100].sum(axis=0)
    assert old[(times > 450) & (times < 500)].mean() > 0.5
    assert old[(times > 520) & (times < 550)].mean() < 0.1


def test_no_weight_is_lost_with_the_papers_constants():
    forecaster = FLHSIONSForecaster(tuning="theory", bounds=(0, 50)).fit(VALUES)
    mesh = plot_expert_weights(forecaster).collections[0]
    doublings = np.diff(np.log2(mesh.get_coordinates()[:, 0, 1]))
    assert_allclose(np.asarray(doublings) @ np.asarray(mesh.get_array()), 1)


def test_backtest_error_by_step():
    table = pd.DataFrame(
        {
            "step": [3, 1, 1, 3, 1],
            "y": [5, 2, 4, 1, np.nan],
            "forecast": [1, 3, 1, 7, 9],
        }
    )
    ax = plot_backtest(table, label="first")
    assert_array_equal(points(ax, "first"), [[1, 3], [2, 5]])
    plot_backtest(table.assign(forecast=100), label="second", ax=ax)
    assert ax.get_ylim()[0] == 0
    assert ax.get_ylim()[1] > 97
    assert [text.get_text() for text in ax.get_legend().texts] == ["first", "second"]


def test_given_axes_are_returned_and_no_figure_is_opened(fitted):
    figure, axes = plt.subplots(4)
    assert plot_forecast(fitted, ax=axes[0]) is axes[0]
    assert plot_components(fitted, axes=axes[1]) == (axes[1],)
    assert plot_expert_weights(fitted, ax=axes[2]) is axes[2]
    assert plot_backtest(fitted.backtest(VALUES, 3), ax=axes[3]) is axes[3]
    assert plt.get_fignums() == [figure.number]


def test_plots_leave_the_forecaster_as_it_was(fitted):
    before = pickle.loads(pickle.dumps(fitted))
    plot_forecast(fitted, 9)
    plot_components(fitted)
    plot_expert_weights(fitted)
    pd.testing.assert_series_equal(fitted.predict(), before.predict())


def test_without_history_only_the_forecast_can_be_drawn():
    forecaster = FLHSIONSForecaster(keep_history=False).fit(VALUES)
    for plot in plot_components, plot_expert_weights:
        with pytest.raises(ValueError, match=r"plot needs .* keep_history=True"):
            plot(forecaster)
    ax = plot_forecast(forecaster, 3)
    assert [line.get_label() for line in ax.lines] == ["forecast"]


@pytest.mark.parametrize("plot", PLOTS)
def test_refuses_what_is_not_a_fitted_forecaster(plot):
    with pytest.raises(NotFittedError):
        plot(FLHSIONSForecaster())
    with pytest.raises(TypeError, match="must be a fitted FLHSIONSForecaster"):
        plot(VALUES)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("plot", "arguments", "error", "message"),
    [
        (plot_forecast, {"coverage": 80}, ValueError, "between 0 and 1"),
        (plot_forecast, {"coverage": "wide"}, ValueError, "between 0 and 1"),
        (plot_forecast, {"last": 0}, ValueError, "last must be at least 1"),
        (plot_forecast, {"ax": "left"}, TypeError, "matplotlib Axes"),
        (plot_forecast, {"paths": -1}, ValueError, "paths must be at least 0"),
        (plot_forecast, {"anomalies": 5}, ValueError, "between 0 and 1"),
        (plot_forecast, {"series": "a"}, ValueError, "one plain series"),
        (plot_components, {"axes": []}, ValueError, "one to three axes"),
    ],
)
def test_refuses_bad_arguments(fitted, plot, arguments, error, message):
    with pytest.raises(error, match=message):
        plot(fitted, **arguments)


def test_refuses_too_little_to_draw(fitted):
    with pytest.raises(ValueError, match="two observed values"):
        plot_expert_weights(FLHSIONSForecaster().fit(VALUES[:1]))
    table = fitted.backtest(VALUES, 2)
    with pytest.raises(ValueError, match="no row with both"):
        plot_backtest(table[:0])
    with pytest.raises(ValueError, match=r"lacks the columns \['step'\]"):
        plot_backtest(table.drop(columns="step"))
    with pytest.raises(TypeError, match="backtest"):
        plot_backtest(fitted)


@pytest.mark.filterwarnings("ignore:This axis already has a converter")
def test_axes_in_pandas_units_are_refused_and_the_remedy_works():
    y, places = INPUTS["periods"]
    forecaster = FLHSIONSForecaster().fit(y)
    with pytest.raises(ValueError, match="x_compat=True"):
        plot_forecast(forecaster, 3, ax=y.plot(ax=plt.subplots()[1]))
    ax = plot_forecast(forecaster, 3, ax=y.plot(ax=plt.subplots()[1], x_compat=True))
    assert_placed(ax.lines[0].get_xydata()[:, 0], points(ax, "observed")[0])
    assert ax.get_xlim()[1] > places[N]


def test_without_matplotlib_the_module_imports_and_a_plot_names_the_extra():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "import pandas as pd\n"
        "from sk_flhsions.plotting import plot_backtest\n"
        "plot_backtest(pd.DataFrame({'step': [1], 'y': [1], 'forecast': [2]}))"
    )
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    )
    assert "needs matplotlib, the 'plot' extra" in result.stderr


def test_the_regressors_part_gets_its_own_axes():
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=80)})
    forecaster = FLHSIONSForecaster().fit(3 * X["x"], X)
    axes = plot_components(forecaster)
    assert [ax.get_ylabel() for ax in axes] == ["level", "slope per step", "regressors"]
    drawn = axes[2].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, forecaster.components()["regressors"])


def test_the_holidays_part_gets_its_own_axes():
    days = pd.date_range("2024-01-01", periods=N)
    forecaster = FLHSIONSForecaster(4, holidays=dict.fromkeys(days[5::9], "Fair"))
    axes = plot_components(forecaster.fit(pd.Series(VALUES, days)), coverage=0.9)
    assert [ax.get_ylabel() for ax in axes][2:] == ["season", "holidays"]
    part = forecaster.components()["holidays"]
    assert part.any()
    assert_array_equal(points(axes[3], "holidays")[1], part)


def test_anomalies_are_marked_and_paths_are_drawn():
    y = np.random.default_rng(0).normal(size=300) + 40 * np.isin(range(300), [150, 280])
    forecaster = FLHSIONSForecaster().fit(y)
    ax = plot_forecast(forecaster, 4, last=100, paths=3, anomalies=1e-4)
    assert_array_equal(points(ax, "anomaly"), [[280], [y[280]]])
    drawn = np.transpose([line.get_ydata() for line in ax.lines[2:5]])
    assert_array_equal(drawn, forecaster.simulate(4, n_paths=3, random_state=0))
    assert ax.get_legend_handles_labels()[1].count("paths") == 1


@pytest.mark.parametrize("is_wide", [True, False])
def test_a_panel_is_a_grid_of_what_each_series_gives_alone(is_wide):
    wide = pd.DataFrame({f"s{k}": VALUES**2 / k + k for k in range(1, 15)}, DAYS[:N])
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=N + 1)}, DAYS)
    forecaster = FLHSIONSForecaster(4).fit(wide if is_wide else wide.unstack(), X, fh=1)
    alone = FLHSIONSForecaster(4).fit(wide["s2"], X, fh=1)

    axes = plot_forecast(forecaster, X=X)
    assert [ax.get_title() for ax in axes] == wide.columns[:12].tolist()
    assert axes[0].figure.get_suptitle() == "The first 12 of 14 series"
    assert_allclose(points(axes[1], "forecast")[1], alone.predict(X=X))
    axes = plot_components(forecaster, series=["s14", "s2"])
    assert axes.shape == (4, 2)
    assert_allclose(points(axes[1, 1], "slope")[1], alone.components()["slope"])
    chosen, own = (
        plot_expert_weights(forecaster, series="s2"),
        plot_expert_weights(alone),
    )
    assert_allclose(*(ax.collections[0].get_array() for ax in (chosen, own)))

    for arguments, message in [
        ({"series": "s0"}, "no series 's0'"),
        ({"series": wide.columns}, "1 to 12 series"),
        ({"ax": chosen}, "each of the 12 series"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot_forecast(forecaster, X=X, **arguments)


@pytest.mark.parametrize("size", [(8, 3), (4, 2.5)])
def test_no_legend_covers_the_data(size):
    forecaster = FLHSIONSForecaster().fit(np.resize([0.0, 1.0, 1.0], N))
    axes = [plt.subplots(figsize=size)[1] for _ in range(3)]
    plot_forecast(forecaster, 30, ax=axes[0], paths=5, anomalies=True)
    plot_components(forecaster, axes=axes[1])
    table = pd.DataFrame({"step": range(9), "y": 0, "forecast": 1})
    plot_backtest(table, label="flat", ax=axes[2])
    for ax in axes:
        ax.figure.canvas.draw()
        box = ax.get_legend().get_window_extent()
        drawn = [line.get_xydata() for line in ax.lines]
        drawn += [band.get_paths()[0].vertices for band in ax.collections]
        assert np.nanmax(ax.transData.transform(np.concatenate(drawn))[:, 1]) < box.y0
        assert box.x1 <= ax.bbox.x1
