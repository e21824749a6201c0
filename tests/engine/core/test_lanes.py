import re

import numba
import numpy as np
import pytest

from sk_flhsions._engine.core import lanes
from sk_flhsions._engine.core.blend import softmin
from sk_flhsions._engine.core.lanes import WIDTH, load, store
from sk_flhsions._engine.forecast.runtime.stage import CALL
from sk_flhsions._engine.forecast.trend import pools

X = np.array([-150.0, -2.5, -1e-9, 0.0, 0.3, 1.0, 40.0, 199.0])
Y = np.linspace(-3, 4, WIDTH)


@numba.njit(error_model="numpy")
def operations(x, y):
    a, b, out = load(x), load(y), np.empty((10, WIDTH))
    store(out[0], (2 - a) * b / (b + 0.5) + 1)
    store(out[1], lanes.minimum(a, b))
    store(out[2], lanes.maximum(a, b))
    store(out[3], lanes.exceeds(a, b))
    store(out[4], lanes.sqrt(lanes.absolute(a)))
    store(out[5], lanes.exp(a))
    store(out[6], lanes.total(a))
    store(out[7], lanes.least(a))
    store(out[8], softmin(a))
    store(out[9], softmin(a * 1e6))
    return out


def test_operations_match_numpy():
    weights = np.exp(np.maximum(X.min() - X, -200))
    expected = [(2 - X) * Y / (Y + 0.5) + 1, np.minimum(X, Y), np.maximum(X, Y), X > Y]
    expected += [np.sqrt(np.abs(X)), np.exp(X), [X.sum()] * WIDTH, [X.min()] * WIDTH]
    expected += [weights / weights.sum()]
    result = operations(X, Y)
    np.testing.assert_allclose(result[:9], expected, rtol=1e-12)
    assert result[9, 0] == 1 and (result[9] > 0).all()


def test_nan_is_not_optimised_away():
    result = operations(np.full(WIDTH, np.nan), Y)
    assert np.isnan(result[[0, 4, 6]]).all()
    np.testing.assert_array_equal(result[1:4], [Y, Y, np.zeros(WIDTH)])


def test_the_hot_loop_uses_vector_instructions(monkeypatch):
    # A reading is scalar code, which no ordinary row runs.
    monkeypatch.setattr(pools, "believe", numba.njit(lambda a, b, c, d, e, f: None))
    signature = numba.void(numba.from_dtype(CALL))
    fresh = numba.njit(signature, error_model="numpy")(pools._for_degree(1))
    (assembly,) = fresh.inspect_asm().values()
    if "fdiv" in assembly:  # ARM
        packed, single = r"fdiv(\.2d|\s+v)", r"fdiv\s+d"
    elif "divpd" in assembly or "divsd" in assembly:
        packed, single = "divpd", "divsd"
    else:
        pytest.skip("an instruction set that this test cannot read")
    assert len(re.findall(packed, assembly)) > 2 * len(re.findall(single, assembly))
