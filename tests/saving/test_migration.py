"""What becomes of the models of formats 1 and 2, as docs/upgrading.md promises it."""

import gzip
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster, _saving
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._forecasting.repeats import with_repeats
from sk_flhsions._saving.format_2 import carrying
from tests.saved.cases import CASES, STEPS, Array, Series
from tests.saved.make import HERE, case_of, load, saved_files
from tests.saving.helpers import assert_close, file_name, recorded, resume

# Of the 80% interval at steps 1 and 5, as the release gave it.
WIDTHS = {
    "format_1_more/zone_hours": [0.389, 0.375],
    "format_2/zone_hours": [0.521, 0.646],
    "format_2_more/long_light": [0.409, 0.43, 0.454, 0.479],
}


def fate(path):
    case = CASES[case_of(path)]
    if not isinstance(case, Series | Array) or case.make().tuning == "theory":
        return "unchanged"
    return "relearnt" if case.make().keep_history else "carried"


def files(wanted):
    return pytest.mark.parametrize(
        ("version", "path"),
        [
            pytest.param(version, path, id=file_name(path))
            for version in (1, 2)
            for path in saved_files(version)
            if fate(path) == wanted
        ],
    )


@files("unchanged")
def test_the_other_models_give_exactly_what_they_gave(version, path):
    expected = recorded(version, path)
    loaded, continued = resume(path)
    assert_close(loaded, expected["loaded"])
    if version == 1:  # 0.2.0 changed how the regressor and the classifier go on
        later = json.loads((HERE / "format_1_in_0.2.0.json").read_text())
        expected = later[case_of(path)]
    assert_close(continued, expected["continued"])


@pytest.mark.parametrize("name", [name for name in CASES if "theory" in name])
def test_a_new_theory_model_equals_that_of_the_last_release(name):
    case, expected = CASES[name], recorded(2, HERE / name)
    model = case.trained()
    np.testing.assert_allclose(np.ravel(case.ask(model)), expected["loaded"], 1e-12)
    continued = np.ravel(case.ask(case.teach(model, case.rest)))
    np.testing.assert_allclose(continued, expected["continued"], 1e-12)


@files("relearnt")
def test_a_forecaster_with_history_equals_a_new_one(version, path):
    case = CASES[case_of(path)]
    loaded, continued = resume(path)
    fresh = case.trained()
    assert_close(loaded, case.ask(fresh))
    assert_close(continued, case.ask(case.teach(fresh, case.rest)))


def truths(case):
    """Return the values at ``STEPS`` after the save and after the update."""
    y, model = pd.DataFrame(case.layout(case.times)), case.make()
    for rows, learn in (case.first, model.fit), (case.rest, model.update):
        learn(pd.DataFrame(case.rows(rows)), case.features)
        yield np.ravel(y.reindex(model.predict(STEPS, case.features).index))


def distance(one, other):
    """Return the mean distance at all steps but the last, which is far ahead."""
    gaps = np.abs(np.subtract(one, other)).reshape(-1, len(STEPS))
    return gaps[:, :-1].mean()


@files("carried")
def test_a_forecaster_without_history_moves_little_and_keeps_up(version, path):
    case, old = CASES[case_of(path)], recorded(version, path)
    (loaded, continued), (truth, later) = resume(path), truths(case)
    assert distance(loaded, old["loaded"]) < 0.2 * distance(old["loaded"], truth)
    assert np.abs(loaded - old["loaded"]).mean() < np.abs(old["loaded"] - truth).mean()
    fresh = np.ravel(case.ask(case.teach(case.trained(), case.rest)))
    errors = [distance(own, later) for own in (continued, old["continued"], fresh)]
    assert errors[0] < 1.25 * max(errors[1:])


def test_a_learner_object_without_history_goes_on_exactly():
    path = HERE / "format_2_more" / "learner_light.pickle.gz"
    assert_close(resume(path), list(recorded(2, path).values()))


@pytest.mark.parametrize("name", WIDTHS)
def test_intervals_without_history_keep_their_size(name):
    model = load(HERE / f"{name}.pickle.gz")
    widths = np.diff(model.predict_interval([1, 5], coverage=0.8)).ravel()
    np.testing.assert_allclose(widths, WIDTHS[name], rtol=0.3)


def test_rows_before_the_last_64_are_read_back_from_the_stages(monkeypatch):
    found, recall = [], carrying.recall
    monkeypatch.setattr(
        carrying, "recall", lambda *a: found.append(recall(*a)) or found[-1]
    )
    load(HERE / "format_2" / "zone_hours.pickle.gz")
    case = CASES["zone_hours"]
    model = case.teach(case.make().set_params(keep_history=True), case.first)
    batch = Batch(model._panel)
    expected, (rows,) = batch.for_engine(batch.past_rows()), found
    for field in ("times", "clocks", "values"):
        assert_close(getattr(rows, field), getattr(expected, field))


def opened_with(monkeypatch, name, change):
    """Open a file of format 2, after ``change`` has been called on its arrays."""
    upgrade = _saving.format_2.upgrade

    def altered(kind, saved):
        if "_panel" in saved:
            saved["_panel"]["arrays"] = with_repeats(saved["_panel"]["arrays"])
        owner = saved.get("_panel", saved)
        change(owner.get("arrays") or owner["_arrays"])
        return upgrade(kind, saved)

    monkeypatch.setattr(_saving.format_2, "upgrade", altered)
    path = HERE / "format_2" / f"{name}.pickle.gz"
    return pickle.loads(gzip.decompress(path.read_bytes()))


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("forecaster", "0/lags.stray"),
        ("forecaster_light", "0/stray.scores"),
        ("forecaster_light", "stray"),
        ("forecaster_light", "pools/0/stray"),
        ("forecaster_light", "constants/stray.rate"),
        ("forecaster_theory", "pools/0/stray"),
        ("pretrained", "library.0.stray"),
        ("regressor", "0.pool.stray"),
        ("ogd", "stray"),
    ],
)
def test_an_array_that_nothing_reads_is_refused(name, array, monkeypatch):
    with pytest.raises(ValueError, match=r"cannot place: \S*stray"):
        opened_with(monkeypatch, name, lambda own: own.update({array: np.ones((2, 1))}))


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("forecaster_light", "additive_pools.experts"),
        ("forecaster_light", "lags.ring"),
        ("seasonal_theory", "additive_seasons.phases.index"),
    ],
)
def test_a_long_array_is_refused_unless_its_end_is_zeros(name, array, monkeypatch):
    def ending_in(value):
        def lengthen(arrays):
            own = arrays[f"0/{array}"]
            arrays[f"0/{array}"] = np.hstack((own, np.full_like(own, value)))

        with monkeypatch.context() as patch:
            return opened_with(patch, name, lengthen)

    assert isinstance(ending_in(0), FLHSIONSForecaster)
    with pytest.raises(ValueError, match=f"cannot place: {array}"):
        ending_in(1)
