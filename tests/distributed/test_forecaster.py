import json
import os
import pickle
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sktime.exceptions import NotFittedError
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._saving import FORMAT_VERSION
from sk_flhsions.distributed import DaskForecaster
from sk_flhsions.distributed._routing import find_shards
from sk_flhsions.distributed._store import Save
from sk_flhsions.learners import VAW
from tests.saving.helpers import COPIERS, private_names

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

FH = [1, 2, 7]
NAMES = [f"shop {number}" for number in range(12)]


def make_rows(ids=NAMES, times=range(40), seed=0):
    """Return random walks of different lengths, with a regressor, in random order."""
    rng = np.random.default_rng(seed)
    frames = []
    for place, key in enumerate(ids):
        own = times[place % 5 :]
        price = rng.normal(size=len(own))
        y = 50 + rng.normal(size=len(own)).cumsum() + 3 * price
        frames.append(pd.DataFrame({"id": key, "time": own, "y": y, "price": price}))
    return pd.concat(frames).sample(frac=1, random_state=seed, ignore_index=True)


def spread(rows, npartitions=3):
    return dd.from_pandas(rows, npartitions=npartitions, sort=False)


def make_model(n_shards=4, **arguments):
    return DaskForecaster(FLHSIONSForecaster(), n_shards=n_shards, **arguments)


def panel(rows, columns=("y",), ids=("id",)):
    return rows.set_index([*ids, "time"])[list(columns)]


def forecasts_of(local, X=None, fh=FH):
    table = local.predict(fh, X).set_axis(["forecast"], axis=1)
    table[["lower", "upper"]] = local.predict_interval(fh, X, 0.8).to_numpy()
    return table.reset_index()


def local_forecasts(rows):
    return forecasts_of(FLHSIONSForecaster().fit(panel(rows)))


def assert_same(lazy, expected):
    result = lazy.compute()
    pd.testing.assert_series_equal(result.dtypes, lazy.dtypes)
    order = [c for c in expected if c not in ("y", "forecast", "lower", "upper")]
    expected = expected.astype({c: result[c].dtype for c in order if c != "time"})
    pd.testing.assert_frame_equal(
        result.sort_values(order, ignore_index=True),
        expected.sort_values(order, ignore_index=True),
        rtol=1e-12,
    )


def assert_has_learnt(model, rows):
    assert_same(model.predict(FH, coverage=0.8), local_forecasts(rows))


@pytest.fixture
def rows():
    return make_rows()


@pytest.fixture
def early(rows):
    return rows[rows.time < 30]


@pytest.fixture
def late(rows):
    return rows[rows.time >= 30]


@pytest.fixture
def model(early):
    return make_model().fit(spread(early))


class TestResults:
    @pytest.mark.parametrize(
        ("npartitions", "n_shards"), [(1, 1), (1, 3), (3, 1), (3, None), (2, 40)]
    )
    def test_any_partitioning(self, rows, npartitions, n_shards):
        model = make_model(n_shards).fit(spread(rows, npartitions))
        assert model.predict(1).npartitions == (n_shards or npartitions)
        assert_has_learnt(model, rows)

    @pytest.mark.parametrize(
        "times",
        [
            pd.date_range("2024-03-10", periods=30, tz="Europe/Paris"),
            pd.date_range("2024-01-31", periods=30, freq="ME", unit="s"),
            pd.period_range("2020-01", periods=30, freq="M"),
            pd.timedelta_range(0, periods=30, freq="h"),
            np.arange(0, 150, 5, dtype=np.int32),
        ],
        ids=["zone", "seconds", "periods", "durations", "int32"],
    )
    def test_time_types(self, times):
        rows, model = make_rows(NAMES[:3], times), make_model(5)
        assert_has_learnt(model.fit(spread(rows)), rows)
        expected = FLHSIONSForecaster().backtest(panel(rows), FH, coverage=0.8)
        assert_same(model.backtest(spread(rows), FH, 0.8), expected)

    def test_arrow_dtypes(self):
        rows = make_rows(times=pd.date_range("2024-03-10", periods=20, tz="Asia/Tokyo"))
        data = spread(rows.convert_dtypes(dtype_backend="pyarrow"))
        assert_has_learnt(make_model().fit(data), rows)

    def test_hierarchy_with_regressors_and_settings(self, rows):
        rows["region"], ids = rows.id.str[-1].astype(int) % 2, ["region", "id"]
        rows["id"] = rows.id.replace("shop 1", "shop 0")
        past, future = rows[rows.time < 33], rows[rows.time >= 33]
        local = FLHSIONSForecaster(sp=4, bounds=(48, None), keep_history=False)
        model = DaskForecaster(local, id_col=ids, regressor_cols="price")
        model.fit(spread(past[past.time < 20])).update(spread(past))
        assert not local.is_fitted
        y, X = panel(past, ids=ids), panel(rows, ["price"], ids)
        forecasts = model.predict(FH, spread(future.drop(columns="y")), 0.8)
        assert_same(forecasts, forecasts_of(local.fit(y, X), X))
        assert_same(model.backtest(spread(past), FH), local.backtest(y, FH, X))
        with pytest.raises(ValueError, match=r"X is missing.*price"):
            model.predict(FH)
        with pytest.raises(ValueError, match=r"no row for 33.*series \(0, 'shop 4'\)"):
            model.predict(FH, spread(future[future.id != "shop 4"])).compute()

    def test_own_column_names_with_the_id_as_index(self, rows):
        names = {"id": "shop", "time": "day", "y": "sales"}
        data = spread(rows.rename(columns=names).set_index("shop"))
        model = make_model(id_col="shop", time_col="day", target_col="sales").fit(data)
        assert model.predict(1).columns.tolist() == ["shop", "day", "forecast"]
        expected = FLHSIONSForecaster().backtest(panel(rows), 1).rename(columns=names)
        assert_same(model.backtest(data, 1), expected)

    def test_times_as_horizon(self, model, early):
        fh = ForecastingHorizon([25, 31], is_relative=False)
        expected = forecasts_of(FLHSIONSForecaster().fit(panel(early)), fh=fh)
        assert_same(model.predict(fh, coverage=0.8), expected)

    def test_partial_update_with_new_series_and_empty_partitions(self, early, late):
        newcomers = make_rows([f"new {n}" for n in range(9)], range(20, 40), seed=1)
        added = pd.concat([late[late.id.isin(NAMES[:3])], newcomers])
        parts = [added[:50], pd.DataFrame(columns=added.columns), added[50:]]
        data = dd.from_map(lambda place: parts[place], range(3), meta=added[:0])
        model = make_model(16).fit(spread(early)).update(data)
        assert_has_learnt(model, pd.concat([early, added]))

    def test_shard_with_no_observation(self):
        rows = make_rows(NAMES[:2])
        rows.loc[rows.id == NAMES[0], "y"] = np.nan
        model = make_model(8).fit(spread(rows))
        assert sorted(model.predict(1).map_partitions(len).compute())[-2:] == [1, 1]
        assert_has_learnt(model, rows)

    def test_lone_date_takes_the_spacing_of_other_shards(self, tmp_path):
        weeks = pd.date_range("2024-01-07", periods=20, freq="W")
        rows = pd.concat(
            [make_rows(NAMES[:1], weeks), make_rows(NAMES[1:2], weeks[-1:])]
        )
        make_model(8).fit(spread(rows)).save(tmp_path)
        model = DaskForecaster.load(tmp_path)
        assert sorted(model.predict(1).map_partitions(len).compute())[-2:] == [1, 1]
        assert_has_learnt(model, rows)

    def test_sparse_item_alone_in_a_shard_takes_the_calendar(self):
        days = pd.date_range("2024-01-01", periods=300)
        scattered = days[[1, 3, 20, 61, 149, 240, 290]]
        rows = pd.concat(
            [make_rows(NAMES[:1], days), make_rows(NAMES[1:2], scattered[1:])]
        )
        model = make_model(8).fit(spread(rows))
        assert sorted(model.predict(1).map_partitions(len).compute())[-2:] == [1, 1]
        assert_has_learnt(model, rows)
        expected = FLHSIONSForecaster().backtest(panel(rows), FH, coverage=0.8)
        assert_same(model.backtest(spread(rows), FH, 0.8), expected)
        newcomer = make_rows(NAMES[2:3], scattered[1:])
        assert_has_learnt(model.update(spread(newcomer)), pd.concat([rows, newcomer]))

    def test_auto_periods_follow_each_series_calendar(self):
        hours = pd.date_range("2024-03-27", periods=200, freq="h", tz="Europe/Paris")
        days = pd.date_range("2024-02-01", periods=70, tz="Europe/Paris")
        rows = pd.concat([make_rows(NAMES[:2], hours), make_rows(NAMES[2:4], days)])
        rows["y"] += 9 * (rows.time.dt.hour == 8) + 9 * (rows.time.dt.weekday == 5)
        local = FLHSIONSForecaster(sp="auto")
        model = DaskForecaster(local, n_shards=3).fit(
            spread(rows[rows.time < hours[90]])
        )
        forecasts = model.update(spread(rows)).predict(FH, coverage=0.8)
        assert_same(forecasts, forecasts_of(local.fit(panel(rows))))

    def test_intervals_of_sparse_demand(self, rows):
        rows["y"] = (rows.price > 0.8) * rows.y.round()
        local = FLHSIONSForecaster(sp=7, bounds=(0, None))
        forecasts = DaskForecaster(local).fit(spread(rows)).predict(FH, coverage=0.8)
        assert_same(forecasts, forecasts_of(local.fit(panel(rows))))

    def test_library_reaches_every_shard_and_is_saved_once(self, tmp_path):
        old, new = make_rows(range(200), range(60)), make_rows(NAMES, range(54, 63), 1)
        for table in (old, new):
            table["y"] += 40 * (table.time % 12 == 4)
        local = FLHSIONSForecaster(sp=12).pretrain(panel(old))
        first = new[new.id == NAMES[0]]
        model = DaskForecaster(local, n_shards=40).fit(spread(first))
        assert_same(model.backtest(spread(new), FH), local.backtest(panel(new), FH))
        model.save(tmp_path)
        forecasts = (
            DaskForecaster.load(tmp_path).update(spread(new)).predict(FH, None, 0.8)
        )
        expected = forecasts_of(local.clone().fit(panel(new)))
        assert_same(forecasts, expected)
        alone = FLHSIONSForecaster(sp=12).fit(panel(new)).predict(FH)
        assert np.abs(expected.forecast.to_numpy() - alone.y.to_numpy()).max() > 1
        shards = [pickle.loads(own.read_bytes()) for own in tmp_path.glob("*/shard-*")]
        names = {name for shard in shards for name in shard["arrays"]}
        assert names and not any(name.startswith("library.") for name in names)

    def test_late_values_come_after_a_save(self, rows, tmp_path):
        is_late = (rows.time >= 35) & rows.id.isin(NAMES[:5])
        make_model().fit(spread(rows.assign(y=rows.y.mask(is_late)))).save(tmp_path)
        model = DaskForecaster.load(tmp_path).update(spread(rows[is_late]))
        assert_has_learnt(model, rows)


class TestRouting:
    def test_shards_are_those_of_earlier_saves(self):
        keys = pd.DataFrame({"a": ["x", "é", ""], "b": [7, -1, 2**40]})
        assert find_shards(keys[["a"]], 1000).tolist() == [948, 677, 104]
        assert find_shards(keys, 1000).tolist() == [517, 846, 426]

    @pytest.mark.parametrize(
        ("ids", "first", "second"),
        [
            (range(12), "int32", "int64"),
            (range(12), "category", "UInt8"),
            (range(12), "int64", "category"),
            (range(2**63, 2**63 + 12), "uint64", "category"),
            (NAMES, "object", "category"),
            (NAMES, "category", "string[python]"),
        ],
    )
    def test_id_dtype_may_change(self, ids, first, second):
        rows = make_rows(ids)
        with dask.config.set({"dataframe.convert-string": False}):
            early = spread(rows[rows.time < 30]).astype({"id": first})
            late = spread(rows[rows.time >= 30], 2).astype({"id": second})
            assert_has_learnt(make_model().fit(early).update(late), rows)


class TestPurity:
    def test_forecasts_ignore_later_updates(self, model, early, late):
        before = model.predict(FH, coverage=0.8)
        model.update(spread(late))
        assert_same(before, local_forecasts(early))

    def test_repeated_update_learns_once(self, model, rows, late):
        assert_has_learnt(model.update(spread(late)).update(spread(late, 2)), rows)

    @pytest.mark.parametrize("copier", COPIERS)
    def test_a_copy_learns_alone(self, model, early, late, rows, copier, tmp_path):
        assert_has_learnt(COPIERS[copier](model, tmp_path).update(spread(late)), rows)
        assert_has_learnt(model, early)

    def test_predict_does_not_learn_again(self, model, early, monkeypatch):
        expected = local_forecasts(early)
        monkeypatch.delattr(Batch, "learn")
        assert_same(model.predict(FH, coverage=0.8), expected)

    def test_backtest_is_lazy_and_changes_nothing(self, model, early, rows):
        bad = model.backtest(spread(rows.assign(y=np.inf)), 1)
        with pytest.raises(ValueError, match="inf"):
            bad.compute()
        model.backtest(spread(rows), 1).compute()
        assert_has_learnt(model, early)


class TestBadInput:
    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ({"y": np.inf}, "inf at 40 in series 'shop 3'"),
            ({"time": 39}, "duplicate labels, first at 39 in series 'shop 3'"),
            ({"time": 10**9}, "In series 'shop 3', the gap"),
            ({"time": None}, "no time, in series 'shop 3'"),
            ({"id": None}, "no id, at 40"),
        ],
    )
    def test_bad_row_changes_nothing(self, model, early, late, change, message):
        bad = pd.DataFrame([{"id": "shop 3", "time": 40, "y": 1.0} | change])
        bad = pd.concat([late, bad.astype({"time": "Int64"})])
        with pytest.raises(ValueError, match=message):
            model.update(spread(bad))
        assert_has_learnt(model, early)

    @pytest.mark.parametrize(
        ("change", "error", "message"),
        [
            (lambda d: d.compute(), TypeError, "Dask DataFrame, got pandas.DataFrame"),
            (lambda d: d.drop(columns="y"), ValueError, "one column named 'y'"),
            (lambda d: d.assign(id=0.5), TypeError, "integers or strings"),
            (lambda d: d.assign(time="May"), TypeError, "dates, periods or integers"),
            (lambda d: d.assign(y="high"), TypeError, "'y' of data must be numeric"),
            (lambda d: d.assign(y=np.nan), ValueError, "'y' is all NaN"),
            (lambda d: d[d.time < 0], ValueError, "data is empty"),
        ],
    )
    def test_bad_frame(self, model, early, change, error, message):
        with pytest.raises(error, match=message):
            model.fit(change(spread(early)))
        assert_has_learnt(model, early)

    def test_update_must_keep_the_kind_of_label(self, model, late):
        with pytest.raises(TypeError, match="must all be strings"):
            model.update(spread(make_rows(range(3))))
        with pytest.raises(TypeError, match="dtype datetime64"):
            model.update(spread(late.assign(time=pd.to_datetime(late.time))))
        numbered = make_model().fit(spread(make_rows([-1])))
        with pytest.raises(ValueError, match="does not fit int64"):
            numbered.update(spread(make_rows([2**64 - 1])))

    def test_empty_update_warns(self, model, late):
        with pytest.warns(UserWarning, match="nothing was updated"):
            model.update(spread(late[:0]))

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ({"n_shards": 0}, "n_shards"),
            ({"id_col": []}, "at least one column"),
            ({"regressor_cols": ["y"]}, "must all differ"),
            ({"time_col": "step"}, "column 'step' of its own"),
            ({"forecaster": FLHSIONSForecaster(sp=0)}, "sp"),
            ({"fh": [0, 1]}, "steps ahead"),
            ({"coverage": 80}, "between 0 and 1"),
        ],
    )
    def test_bad_argument_is_refused_before_computing(self, rows, arguments, message):
        arguments = {"forecaster": FLHSIONSForecaster(), **arguments}
        call = arguments.pop("fh", 1), arguments.pop("coverage", None)
        with pytest.raises(ValueError, match=message):
            DaskForecaster(**arguments).backtest(spread(rows.assign(step=1)), *call)

    def test_misuse(self, model, late, monkeypatch):
        with pytest.raises(NotFittedError, match="fit or load"):
            make_model().predict(1)
        with pytest.raises(TypeError, match="FLHSIONSForecaster object"):
            DaskForecaster(FLHSIONSForecaster)
        with pytest.raises(ValueError, match="without regressors"):
            model.predict(1, spread(late))
        monkeypatch.setitem(sys.modules, "dask.dataframe", None)
        with pytest.raises(ImportError, match="'dask' extra"):
            make_model()


class TestSaving:
    def test_nightly_job_stays_the_same_size(self, model, rows, tmp_path):
        (tmp_path / "notes").mkdir()
        model.save(tmp_path)
        sizes = set()
        for day in range(30, 34):
            model = DaskForecaster.load(tmp_path)
            model.update(spread(rows[rows.time == day])).save(tmp_path)
            sizes.add(len(model.predict(1).dask))
        assert len(sizes) == 1
        assert len(list(tmp_path.glob("state-*"))) == 2
        assert (tmp_path / "notes").exists()
        assert_has_learnt(DaskForecaster.load(tmp_path), rows[rows.time < 34])

    def test_save_over_the_folder_loaded_from(self, model, early, tmp_path):
        model.save(tmp_path)
        model = DaskForecaster.load(tmp_path)
        pending = model.predict(FH, coverage=0.8)
        model.save(tmp_path)
        assert_same(pending, local_forecasts(early))
        model.save(tmp_path)
        assert_has_learnt(model, early)
        with pytest.raises(FileNotFoundError, match="load it again"):
            pending.compute()

    @pytest.mark.parametrize("last", ["shard-000002.pickle", "manifest.json"])
    def test_interrupted_save(self, model, early, late, rows, tmp_path, last):
        def publish(save, name, content, original=Save._publish):
            if name == last:
                raise OSError("disk full")
            original(save, name, content)

        model.save(tmp_path)
        model.update(spread(late))
        with pytest.MonkeyPatch.context() as patch, dask.config.set(scheduler="sync"):
            patch.setattr(Save, "_publish", publish)
            for _ in range(2):
                with pytest.raises(OSError, match="disk full"):
                    model.save(tmp_path)
        earlier = DaskForecaster.load(tmp_path)
        model.save(tmp_path)
        assert_has_learnt(earlier, early)
        assert_has_learnt(DaskForecaster.load(tmp_path), rows)
        assert len(list(tmp_path.iterdir())) == 2

    def test_shards_that_the_caller_cannot_see(self, model, tmp_path, monkeypatch):
        monkeypatch.setattr(Save, "write", lambda save, number, shard: (len(shard), ""))
        with pytest.raises(OSError, match="all machines share"):
            model.save(tmp_path)
        with pytest.raises(FileNotFoundError, match="no finished save"):
            DaskForecaster.load(tmp_path)

    def test_url(self, model, early, tmp_path):
        url = f"memory://{tmp_path.name}"
        model.save(url)
        assert_has_learnt(DaskForecaster.load(url), early)

    def test_moved_folder(self, model, early, tmp_path):
        model.save(tmp_path / "old")
        shutil.move(tmp_path / "old", tmp_path / "new")
        assert_has_learnt(DaskForecaster.load(tmp_path / "new"), early)

    def test_newer_version_is_refused(self, model, tmp_path):
        model.save(tmp_path)
        (manifest,) = tmp_path.glob("*/manifest.json")
        manifest.write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
        with pytest.raises(ValueError, match="Upgrade sk_flhsions"):
            DaskForecaster.load(tmp_path)

    def test_damaged_shard_is_refused(self, model, tmp_path):
        model.save(tmp_path)
        (shard,) = tmp_path.glob("*/shard-000001.pickle")
        shard.write_bytes(shard.read_bytes()[:-1])
        with pytest.raises(OSError, match=r"000001\.pickle is missing or damaged"):
            DaskForecaster.load(tmp_path)

    def test_changed_bit_is_never_learnt_from(self, model, late, tmp_path):
        model.save(tmp_path)
        (shard,) = tmp_path.glob("*/shard-000001.pickle")
        content = bytearray(shard.read_bytes())
        content[len(content) // 2] ^= 1
        shard.write_bytes(content)
        with pytest.raises(OSError, match=r"000001\.pickle is missing or damaged"):
            DaskForecaster.load(tmp_path).update(spread(late))

    def test_no_file_names_a_private_class(self, early, tmp_path):
        forecaster = FLHSIONSForecaster(base_learner=VAW())
        DaskForecaster(forecaster).fit(spread(early[early.time < 5])).save(tmp_path)
        files = [pickle.loads(p.read_bytes()) for p in tmp_path.glob("*/*.pickle")]
        assert len(files) == 4
        assert not private_names(files)


@pytest.fixture(scope="class")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.usefixtures("client")
class TestCluster:
    @pytest.mark.parametrize("method", [None, "tasks"])
    def test_nightly_job(self, early, late, rows, tmp_path, method):
        source, folder = tmp_path / "history", tmp_path / "state"
        spread(early).to_parquet(source)
        with dask.config.set({"dataframe.shuffle.method": method}):
            model = make_model(regressor_cols="price").fit(dd.read_parquet(source))
            model.save(folder)
            shutil.rmtree(source)
            model = DaskForecaster.load(folder).update(spread(late[late.time < 33]))
            model.save(folder)
            local, X = FLHSIONSForecaster(), panel(rows, ["price"])
            local.fit(panel(rows[rows.time < 33]), X)
            assert_same(model.predict(FH, spread(late), 0.8), forecasts_of(local, X))
            expected = local.backtest(panel(rows), FH, X)
            assert_same(model.backtest(spread(rows), FH), expected)

    def test_state_stays_on_the_workers_until_saved(self, client, rows, tmp_path):
        def count_tasks(dask_scheduler):
            return len(dask_scheduler.tasks)

        model = make_model(8).fit(spread(rows))
        holders = client.who_has(distributed.futures_of(model._fitted.shards))
        assert len(holders) == 8
        model.save(tmp_path)
        deadline = time.monotonic() + 10
        while client.run_on_scheduler(count_tasks):
            assert time.monotonic() < deadline, "The scheduler still holds the lineage."
            time.sleep(0.05)

    def test_bad_row(self, model, early, late, rows):
        bad = late.assign(y=late.y.mask(late.id == "shop 3", np.inf))
        with pytest.raises(ValueError, match="series 'shop 3'"):
            model.update(spread(bad))
        assert_has_learnt(model, early)
        assert_has_learnt(model.update(spread(late)), rows)

    def test_worker_is_lost_mid_update(self, client, early, late, rows):
        def stall_after_learning():
            def learn(*arguments, original=Batch.learn):
                original(*arguments)
                distributed.Event("stalled").set()
                time.sleep(600)

            Batch.learn = learn
            return os.getpid()

        model = make_model(8).fit(spread(early))
        holders = client.who_has(distributed.futures_of(model._fitted.shards))
        victim = next(own[0] for own in holders.values() if len(own) == 1)
        pid = client.run(stall_after_learning, workers=[victim])[victim]
        with ThreadPoolExecutor(1) as thread:
            update = thread.submit(model.update, spread(late))
            try:
                assert distributed.Event("stalled").wait(60)
                assert not update.done()
            finally:
                os.kill(pid, 9)
            update.result(120)
        assert victim not in client.nthreads()
        assert_has_learnt(model, rows)
