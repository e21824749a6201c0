"""Small models of every kind: how each is made, taught and asked.

Saved files rest on these definitions, so add cases but change none. The first release
must be able to import this file.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

import sk_flhsions as flh
from sk_flhsions import baselines
from sk_flhsions.learners import AIOLI, SIONS, VAW
from sk_flhsions.losses import LogisticLoss, SquaredLoss

# A formula and not a random generator, whose stream may change between versions.
T = np.arange(200.0)
X = np.sin(np.outer(T, [1.7, 2.9, 4.1]) ** 1.3)
Y = np.abs(T - 25) / 50 + 0.2 * X[:, 0] + 0.1 * (T % 4) + 0.05 * np.sin(T**2)
STEPS = [1, 2, 5, 40]
Forecaster = flh.FLHSIONSForecaster


@dataclass
class Case:
    make: Callable
    saved_at: int = 40  # rows learnt before the save
    since: int = 1  # the first format that has it

    @property
    def first(self):
        return slice(0, self.saved_at)

    @property
    def rest(self):
        return slice(self.saved_at, self.saved_at + 20)

    def trained(self):
        return self.teach(self.make(), self.first)


@dataclass
class Game(Case):
    loss: Callable = lambda target: SquaredLoss(target, scale=1 / 42)

    def teach(self, model, rows):
        for target in X[rows]:
            model.update(self.loss(target))
        return model

    def ask(self, model):
        return model.predict()


class Baseline(Game):
    def teach(self, model, rows):
        model.progressive_predict(Y[rows])
        return model


@dataclass
class Regressor(Case):
    features: object = field(default_factory=lambda: X)

    def teach(self, model, rows):
        return model.partial_fit(self.features[rows], Y[rows])

    def ask(self, model):
        return model.predict(self.features[60:70])


@dataclass
class Classifier(Case):
    edges: tuple = (0.45,)
    labels: tuple = ("down", "up")

    def teach(self, model, rows):
        labels = np.array(self.labels)[np.digitize(Y[rows], self.edges)]
        return model.partial_fit(X[rows], labels, list(self.labels))

    def ask(self, model):
        return model.predict_proba(X[60:70])


def dates(start, freq, **options):
    return pd.date_range(start, periods=len(T), freq=freq, **options).as_unit("ns")


def undeclared(index):
    return pd.DatetimeIndex(index.tolist()).as_unit("ns")


def plain(times):
    return pd.Series(Y, times, name="y")


def pair(times):
    series = {"a": pd.Series(Y, times), "b": pd.Series(1 - Y, times)}
    return pd.concat(series, names=["id", "time"])


def ragged(times):
    """Return a hierarchy with gaps, a late starter, and one date just before row 90."""
    series = {
        ("north", 1): plain(times).drop(times[[7, 8, 30]]).mask(lambda y: y > 1.7, 1.7),
        ("north", 2): plain(times)[51:].mask(lambda y: y.index == times[70]),
        ("south", 1): plain(times)[89:],
    }
    return pd.concat(series, names=["region", "shop", "time"]).to_frame()


def columns(times):
    return pd.DataFrame(
        {"u": Y, "v": np.where((T > 36) & (T < 40), np.nan, 2 * Y)}, times
    )


def sparse(times):
    return pd.Series(np.where(X[:, 1] > 0.8, np.round(3 + 2 * X[:, 0]), 0), times)


DAYS = undeclared(dates("2024-03-01", "B"))
MONTHS = pd.period_range("2010-05", periods=len(T), freq="M")
HOURS = dates(
    "2024-03-29 05:00", "h", tz=ZoneInfo("Europe/Paris")
)  # the clock changes at row 45


@dataclass
class Series(Case):
    times: pd.Index = field(default_factory=lambda: DAYS)
    layout: Callable = plain
    regressors: int = 0

    @property
    def features(self):
        names = ["x", "z"][: self.regressors]
        return pd.DataFrame(X[:, : len(names)], self.times, names) if names else None

    def rows(self, rows):
        y = self.layout(self.times)
        return y[y.index.get_level_values(-1).isin(self.times[rows])]

    def teach(self, model, rows):
        learn = model.update if model.is_fitted else model.fit
        return learn(self.rows(rows), self.features)

    def ask(self, model):
        return model.predict(STEPS, self.features).to_numpy()


class Array(Case):
    def teach(self, model, rows):
        return model.update(Y[rows]) if model.is_fitted else model.fit(Y[rows], fh=3)

    def ask(self, model):
        return model.predict()


class Paused(Series):
    """The cutoff is past the last row learnt."""

    def trained(self):
        model = self.teach(self.make(), slice(self.saved_at - 3))
        return model.update(self.rows(self.first), update_params=False)


@dataclass
class Dask(Series):
    ids: tuple = ("id",)
    shards: int = 1

    def table(self, rows):
        import dask.dataframe as dd

        table = pd.DataFrame(self.rows(rows)).set_axis(["y"], axis=1).reset_index()
        if self.regressors:
            table = table.join(self.features, on="time")
        return dd.from_pandas(table, npartitions=2)

    def trained(self):
        from sk_flhsions.distributed import DaskForecaster

        regressors = list(self.features) if self.regressors else None
        options = {"id_col": list(self.ids), "regressor_cols": regressors}
        model = DaskForecaster(self.make(), n_shards=self.shards, **options)
        return model.fit(self.table(self.first))

    def teach(self, model, rows):
        return model.update(self.table(rows))

    def ask(self, model):
        future = self.table(slice(None)) if self.regressors else None
        forecasts = model.predict(STEPS, future).compute()
        return forecasts.sort_values([*self.ids, "time"])["forecast"].to_numpy()


class Weather(Series):
    """X has a column of text, one of whose values first comes after the save."""

    @property
    def features(self):
        sky = np.where(X[:, 1] > 0.3, "rain", np.where(T % 47 == 46, "snow", "sun"))
        return pd.DataFrame({"x": X[:, 0], "sky": sky}, self.times)


class Revised(Series):
    """An update also changes the three values before its own."""

    def teach(self, model, rows):
        if not rows.start:
            return super().teach(model, rows)
        again = self.rows(slice(rows.start - 3, rows.start)) + 0.2
        return model.update(pd.concat([again, self.rows(rows)]))


class Long(Series):
    def teach(self, model, rows):
        learn = model.update if model.is_fitted else model.fit
        return learn(self.rows(rows).rename("y").reset_index())

    def ask(self, model):
        return model.predict(STEPS)["y"].to_numpy()


class DaskWeather(Weather, Dask):
    pass


def pretrained():
    return Forecaster(sp=4, keep_history=False).pretrain(pair(DAYS).to_frame())


def of(cls, *arguments, **options):
    return lambda: cls(*arguments, **options)


BOUNDED = {"tuning": "theory", "bounds": (-2, 2), "base_learner": "vaw"}
LIGHT = {"keep_history": False}
PAIR = {"layout": pair, "regressors": 1}
RAGGED = {"saved_at": 90, "layout": ragged}
HIERARCHY = {"ids": ("region", "shop"), "shards": 4, **RAGGED}
CLASSES = {"edges": (0.35, 0.6), "labels": (3, 5, 8)}
HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2024-04-01", "2024-05-01"])
DAILY = dates("2023-12-20", "D")
FEASTS = {
    "2023-12-25": "Christmas",
    "2024-01-01": "New Year",
    "2024-01-29": "Carnival",
    "2024-02-12": "Carnival",
}
HOURS_LATER = dates("2024-03-27 05:00", "h", tz=ZoneInfo("Europe/Paris"))  # at row 93

CASES = {
    "forecaster": Series(of(Forecaster, sp=4, bounds=(-1, None)), **PAIR),
    "forecaster_light": Series(of(Forecaster, **LIGHT), **PAIR),
    "forecaster_theory": Series(of(Forecaster, **BOUNDED), **PAIR),
    "forecaster_learner": Series(of(Forecaster, base_learner=VAW()), **PAIR),
    "regressor": Regressor(flh.FLHSIONSRegressor),
    "regressor_sketch": Regressor(of(flh.FLHSIONSRegressor, horizon=1, sketch_size=2)),
    "regressor_theory": Regressor(of(flh.FLHSIONSRegressor, **BOUNDED)),
    "classifier": Classifier(of(flh.FLHSIONSClassifier, horizon=1)),
    "classifier_learner": Classifier(of(flh.FLHSIONSClassifier, base_learner=AIOLI())),
    "game": Game(of(flh.FLHSIONS, dim=3)),
    "game_pae": Game(of(flh.FLHSIONS, dim=3, base_learner="vaw", aggregator="pae")),
    "dask": Dask(Forecaster, layout=pair),
    "hierarchy": Series(of(Forecaster, sp=4, **LIGHT), regressors=2, **RAGGED),
    "zone_hours": Series(of(Forecaster, sp=24, **LIGHT), 110, times=HOURS),
    "zone_days": Series(
        of(Forecaster, sp=7),
        times=dates("2024-03-05 09:00", "D", tz=ZoneInfo("America/New_York")),
    ),
    "periods": Series(of(Forecaster, sp=(4, 12), degree=2), 70, times=MONTHS),
    "year_of_days": Series(of(Forecaster, sp=(7, 365), **LIGHT), 70, times=DAILY),
    "year_of_weeks": Series(of(Forecaster, sp=52), 130, times=dates("2020-02-02", "W")),
    "month_ends": Series(
        of(Forecaster, sp=12, degree=0), times=undeclared(dates("2001-03-31", "ME"))
    ),
    "half_months": Series(
        of(Forecaster, aggregator="pae"), times=dates("2020-01-01", "SMS")
    ),
    "holidays": Series(
        of(Forecaster, sp=5, base_learner="vaw"), times=dates("2024-03-01", HOLIDAYS)
    ),
    "strides": Series(
        of(Forecaster, aggregator="flh"), 20, times=pd.Index(3 + 5 * np.arange(len(T)))
    ),
    "durations": Series(Forecaster, times=pd.to_timedelta(T, "min").as_unit("ns")),
    "columns": Series(of(Forecaster, bounds=(0, 9)), layout=columns),
    "array": Array(of(Forecaster, sp=4)),
    "paused": Paused(lambda: Forecaster().set_config(remember_data=True)),
    "seasonal_theory": Series(
        of(Forecaster, sp=4, tuning="theory", bounds=(0, 3), aggregator="pae")
    ),
    "seasonal_learner": Series(
        of(Forecaster, sp=4, base_learner=SIONS(0.5, sketch_size=1))
    ),
    "regressor_learner": Regressor(of(flh.FLHSIONSRegressor, base_learner=VAW())),
    "regressor_frame": Regressor(
        of(flh.FLHSIONSRegressor, horizon=1),
        features=pd.DataFrame(X, columns=list("pqr")),
    ),
    "multiclass": Classifier(flh.FLHSIONSClassifier, **CLASSES),
    "multiclass_learner": Classifier(
        of(flh.FLHSIONSClassifier, base_learner=AIOLI()), **CLASSES
    ),
    "game_logistic": Game(
        of(flh.FLHSIONS, dim=3, base_learner="logistic"),
        loss=lambda x: LogisticLoss(x > 0),
    ),
    "game_sketch": Game(of(flh.FLHSIONS, 3, base_learner=SIONS(sketch_size=2))),
    "ogd": Baseline(baselines.OGD),
    "aligator": Baseline(of(baselines.Aligator, 5)),
    "adavaw": Baseline(of(baselines.AdaVAW, 100, 0.2)),
    "dask_hierarchy": Dask(
        of(Forecaster, sp=4, **LIGHT), times=HOURS, regressors=1, **HIERARCHY
    ),
    "auto": Series(of(Forecaster, sp="auto", **LIGHT), 110, 2, HOURS, pair),
    "regressor_gaps": Regressor(
        of(flh.FLHSIONSRegressor, horizon=1),
        features=np.where(X > 0.95, np.nan, X),
        since=2,
    ),
    "fraction": Series(of(Forecaster, sp=4.35), since=2),
    "sparse": Series(of(Forecaster, sp=7, bounds=(0, None)), 90, 2, DAILY, sparse),
    "pretrained": Series(pretrained, 3, 2),
    "dask_pretrained": Dask(pretrained, 3, 2, layout=pair, shards=2),
    "theory_in_full": Series(
        of(Forecaster, sp=(4, 24), **BOUNDED, **LIGHT), 90, 2, HOURS_LATER, ragged, 2
    ),
    "learner_light": Series(
        of(Forecaster, sp=4, bounds=(-3, 3), base_learner=VAW(), **LIGHT),
        since=2,
        **PAIR,
    ),
    "long_light": Series(of(Forecaster, sp=4, **LIGHT), 130, 2, layout=pair),
    "long_light_x": Series(of(Forecaster, bounds=(-3, 5), **LIGHT), 130, 2, **PAIR),
    "sparse_light": Series(
        of(Forecaster, sp=7, bounds=(0, None), **LIGHT), 130, 2, DAILY, sparse
    ),
    "feasts": Series(of(Forecaster, sp=7, holidays=FEASTS), 40, 3, DAILY),
    "categories": Weather(of(Forecaster, sp=4, **LIGHT), since=3),
    "revisions": Revised(of(Forecaster, sp=4, revision_window=5, **LIGHT), 90, 3),
    "long_table": Long(of(Forecaster, sp=4), since=3, layout=pair),
    "dask_in_full": DaskWeather(
        of(Forecaster, sp=7, holidays=FEASTS, revision_window=5),
        *(40, 3, DAILY, pair, 2),
        shards=2,
    ),
}
