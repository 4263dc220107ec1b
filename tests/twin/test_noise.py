from itertools import islice

import numpy as np
import pytest
from pydantic import ValidationError

from twin.noise import Noise

NOISE = Noise(spread=0.1, mean_time_between_failures=100, mean_time_to_repair=5)


def test_no_noise_changes_nothing():
    assert Noise().is_silent
    assert Noise().duration(1234, 1, "O1", "remanufacturing") == 1234
    assert list(Noise().outages(1, "M1")) == []


def test_durations_keep_their_mean_and_spread_wider_for_returns():
    new, returned = NOISE.factors(range(20_000), ["a", "b"], ["manufacturing", "remanufacturing"])
    assert (new.mean(), returned.mean()) == pytest.approx((1, 1), abs=0.006)
    assert (new.std(), returned.std()) == pytest.approx((0.1, 0.25), rel=0.03)
    assert abs(np.corrcoef(new, returned)[0, 1]) < 0.03


def test_a_draw_depends_on_seed_order_and_attempt_alone():
    def draw(seed, order, attempt):
        return NOISE.duration(10**9, seed, order, "manufacturing", attempt)

    assert len({draw(1, "a", 0), draw(2, "a", 0), draw(-1, "a", 0), draw(1, "b", 0), draw(1, "a", 1)}) == 5
    assert draw(1, "a", 0) == round(10**9 * NOISE.factors([0, 1], ["b", "a"], ["manufacturing"] * 2)[1, 1])


def test_outages_follow_their_rates():
    edges = np.array(list(islice(NOISE.outages(3, "M1"), 2000))).ravel()
    lengths = np.diff(edges, prepend=0)
    assert lengths.min() > 0
    assert (lengths[::2].mean(), lengths[1::2].mean()) == pytest.approx((100_000, 5000), rel=0.08)
    assert next(NOISE.outages(3, "M2")) != tuple(edges[:2])


def test_a_failure_rate_needs_a_repair_rate():
    with pytest.raises(ValidationError, match="mean_time_to_repair"):
        Noise(mean_time_between_failures=100)
