"""Nothing that the environment shows or does depends on what is not yet known."""

import numpy as np
import pytest

import v2g_gym
from support import car, open_env, play, same, site, uniform

PAST = 24 * 12


def world(now, future_seed, two_prices):
    """The same data up to hour `now` of the test split, and after it what the seed decides."""
    known, future = np.random.default_rng(0), np.random.default_rng(future_seed)
    hours = np.arange(-PAST, 96)

    def prices(shown_until, scale):
        return np.where(
            hours < shown_until, *(rng.random(len(hours)) * scale for rng in (known, future))
        )

    def cars(rng, keep):
        drawn = zip(
            rng.integers(-PAST, 96, 500), *rng.exponential([[8], [15]], (2, 500)), strict=True
        )
        return [car(start, start + stay, kwh) for start, stay, kwh in drawn if keep(start)]

    published = 24 * (now // 24 + (2 if now % 24 >= 13 else 1))
    day_ahead, shortage = prices(published, 0.1), prices(now, 0.12)
    surplus = shortage - prices(now, 0.05 * two_prices)
    sessions = cars(known, lambda start: start <= now) + cars(future, lambda start: start > now)
    return site(sessions, day_ahead, shortage, surplus, days=4, past=PAST // 24)


def observations(now, future_seed, two_prices=False, **settings):
    env = open_env(world(now, future_seed, two_prices), chargers=32, **settings)
    return [step[0] for step in play(env, uniform(0))]


def everything_it_is_handed(view):
    arrays = [value for value in vars(view).values() if isinstance(value, np.ndarray)]
    assert not any(array.flags.writeable for array in arrays)
    return np.full(len(view.hours), np.sin(sum(array.sum() for array in arrays)))


@pytest.mark.parametrize("now", [0, 11, 12, 13, 36, 47, 61])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"two_prices": True, "grid_limit_kw": 40},
        {"forecaster": "hourly-mean", "bidder": "newsvendor"},
        {"forecaster": "day-ahead"},
        {
            "two_prices": True,
            "forecaster": everything_it_is_handed,
            "bidder": everything_it_is_handed,
        },
    ],
)
def test_observations_stay_the_same_whatever_comes_later(now, settings):
    one, other = (observations(now, seed, **settings) for seed in (1, 2))
    assert all(same(a, b) for a, b in zip(one[: now + 1], other, strict=False))
    assert not same(one[now + 1], other[now + 1])


@pytest.mark.parametrize(
    "settings",
    [
        {"forecaster": "look-ahead-perfect"},
        {"forecaster": "look-ahead-noisy"},
        {"bidder": "look-ahead"},
        {"bidder": "look-ahead-exact-cars"},
    ],
)
def test_what_is_named_look_ahead_does_see_the_future_and_is_flagged(settings):
    assert not same(observations(12, 1, **settings)[12], observations(12, 2, **settings)[12])
    result = v2g_gym.evaluate(uniform(0), open_env(world(0, 0, False), **settings))
    assert result.look_ahead == tuple(settings)


def test_bids_show_from_noon_and_their_prices_an_hour_later():
    day_ahead = np.arange(144) / 1000
    env = open_env(site([], day_ahead), bidder=lambda view: np.ones(len(view.hours)))
    seen = [step[0] for step in play(env, uniform(0))]
    assert [seen[hour]["commitment"].sum() for hour in (11, 12)] == [13, 24]
    assert seen[12]["day_ahead_price"][12] == pytest.approx(day_ahead[96])  # Today's stands in.
    assert seen[13]["day_ahead_price"][11] == pytest.approx(day_ahead[120])
    assert seen[13]["imbalance_history"][-1] == pytest.approx(day_ahead[96 + 12])
