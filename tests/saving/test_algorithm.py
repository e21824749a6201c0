"""Saving, copying and interrupting the parts that are not estimators."""

import copy
import pickle

import numpy as np
import pytest

from sk_flhsions import FLHSIONS, aggregators, analysis, baselines, learners
from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions._engine.paper.theory import TheoryPool
from sk_flhsions.losses import LogisticLoss, SquaredLoss
from tests.saving.helpers import COPIERS, interrupted, private_names

Y = np.sin(np.arange(40.0) ** 1.3)
MODELS = {
    "game": lambda: FLHSIONS(epsilon=0.3, bound=0.5),
    "sketch": lambda: FLHSIONS(base_learner=learners.SIONS(0.2, 0.3, sketch_size=1)),
    "vaw": lambda: FLHSIONS(base_learner="vaw", aggregator="pae", epsilon=0.3),
    "logistic": lambda: FLHSIONS(2, base_learner="logistic", aggregator="flh", bound=3),
    "ogd": baselines.OGD,
    "aligator": lambda: baselines.Aligator(5),
    "adavaw": lambda: baselines.AdaVAW(40, 0.5),
}
every_model = pytest.mark.parametrize("name", MODELS)


def teach(model, values):
    for y in values:
        if not isinstance(model, FLHSIONS):
            model.update(y)
        elif len(model.predict()) == 2:
            model.update(LogisticLoss([y > 0, y > 0.5]))
        else:
            model.update(SquaredLoss(y))
    return model


@every_model
@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_resumes_exactly_and_alone(name, copier, tmp_path):
    model = teach(MODELS[name](), Y[:9])
    before = pickle.dumps(model)
    twin = COPIERS[copier](model, tmp_path)
    files = [path.read_bytes() for path in tmp_path.iterdir()]
    expected = teach(MODELS[name](), Y[:15]).predict()
    np.testing.assert_array_equal(teach(twin, Y[9:15]).predict(), expected)
    assert pickle.dumps(model) == before
    assert [path.read_bytes() for path in tmp_path.iterdir()] == files
    assert not private_names(model)


@every_model
def test_an_interrupted_update_is_all_or_nothing(name):
    start = teach(MODELS[name](), Y[:1])
    allowed = [teach(copy.copy(start), Y[k:3]).predict() for k in (1, 2)]
    for model in interrupted(lambda: copy.copy(start), lambda m: teach(m, Y[1:2])):
        result = teach(model, Y[2:3]).predict()
        assert any(np.array_equal(result, one) for one in allowed)


def test_no_public_object_names_a_private_one():
    recipes = [learners.SIONS(), learners.VAW(), learners.AIOLI()]
    rules = [aggregators.FLH(), aggregators.AFLH(), aggregators.PAE()]
    runs = [r.start(2, 3) for r in recipes] + [r.start() for r in rules]
    others = [analysis.trend_filter(Y, 1), analysis.OracleResult, SquaredLoss(1.0)]
    assert not private_names([recipes, rules, runs, others])


@pytest.mark.parametrize("aggregator", ["aflh", "flh", "pae"])
@pytest.mark.parametrize("kind", ["compiled", "theory", "auto"])
@pytest.mark.parametrize("n", [0, 21])
def test_a_pool_goes_on_from_its_export_or_its_copy(kind, aggregator, n):
    if kind == "compiled":
        blank = TheoryPool(2, 1, "sions", aggregator)
    else:
        blank = CustomPool(2, 1, learners.VAW(), aggregator, kind == "theory")
    rows = 2 * np.arange(40), np.column_stack([Y**0, Y[::-1]]), Y
    expected = blank.copy().run(*rows)[n:]
    pool = blank.restored({})
    pool.run(*(part[:n] for part in rows))
    arrays = pool.export()
    assert all(array.dtype.names is None for array in arrays.values())
    assert not private_names(arrays)
    for twin in (blank.restored(arrays), pool.copy(), blank.restored(arrays), pool):
        np.testing.assert_array_equal(twin.run(*(part[n:] for part in rows)), expected)
