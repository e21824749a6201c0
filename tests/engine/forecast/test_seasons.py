import numpy as np
import pytest

from sk_flhsions._engine.forecast.runtime.events import ADJUSTED, SCREENED
from sk_flhsions._engine.forecast.trend import seasons
from tests.engine.forecast.helpers import RULES, room, run

RULE = RULES["seasons"]
NO_WITNESS = {"outlier": 1e9, "first_outlier": 1e9}
WEEK = np.array([-6.0, -2, 0, 1, 3, 9, -5])


def remove(values, period, **changes):
    space = room(len(values), period)
    stage = seasons.stage(space, RULE | changes, 0, SCREENED, ADJUSTED)
    events, state = run(space, {"season": stage}, values)
    return events["channels"][:, ADJUSTED], state.arrays("season")


@pytest.mark.parametrize("period", [7, 12])
def test_indices_average_the_gaps_to_the_centred_mean(period):
    rng, t = np.random.default_rng(0), np.arange(200)
    values = 50 + 0.1 * t + rng.normal(0, 5, period)[t % period] + rng.normal(size=200)
    window = np.ones(period) if period % 2 else np.convolve(np.ones(period), [0.5, 0.5])
    means = np.convolve(values, window / period, "valid")
    expected, counts = np.zeros((period, 2, len(RULE["rates"]))), np.zeros(period)
    for time, mean in enumerate(means, period // 2):
        phase, gap = time % period, values[time] - mean
        counts[phase] += 1
        rates = np.maximum(RULE["rates"], 1 / counts[phase])
        expected[phase] += rates * ([[gap], [gap / mean]] - expected[phase])

    _, arrays = remove(values, period, smoothing=[0] * 4, **NO_WITNESS)
    found = arrays["phases"]["index"].reshape(expected.shape)
    units = np.array([arrays["cycle"]["unit"], [1]])
    np.testing.assert_allclose(found * units, expected, rtol=1e-4, atol=1e-5)


def errors_of_last_week(spoilt_weeks, **changes):
    """Return each day's error against ``WEEK``, after some Thursdays are 30 low."""
    values = 50 + np.tile(WEEK, 32) + np.random.default_rng(0).normal(0, 0.2, 224)
    values[7 * np.array(spoilt_weeks) + 3] -= 30
    values[-7:] = np.nan
    week = remove(values, 7, **changes)[0][-7:]
    read = week["term"] + 50 * week["factor"] - WEEK
    return read - np.median(read)


def test_one_outage_is_not_repeated():
    assert np.abs(errors_of_last_week([30])).max() < 1
    assert errors_of_last_week([30], **NO_WITNESS)[3] < -1


def test_a_new_pattern_is_taken_up_once_it_has_a_witness():
    assert errors_of_last_week([28, 29, 30])[3] < -20
