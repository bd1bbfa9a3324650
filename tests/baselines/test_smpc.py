import gymnasium as gym
import numpy as np
import pytest

import v2g_gym
from support import car, open_env, play, site
from v2g_baselines import Expectations, make_policy

PAST = 70  # Days, of which 56 are for training.
PLAIN = {"forecaster": "day-ahead", "bidder": "none", "contract_hours": 0}
FALLING = np.linspace(0.10, 0.05, 24)


def every_day(arrival, departure, energy_kwh, count=3, **own):
    """The same cars on each day of the past and on the first of the test split."""
    return [
        car(24 * day + arrival, 24 * day + departure, energy_kwh)
        | {key: 24 * day + hour for key, hour in own.items()}
        for day in range(-PAST, 1)
        for _ in range(count)
    ]


def ledgers(data, **settings):
    env = open_env(data, **PLAIN | settings)
    return [v2g_gym.evaluate(make_policy(name, env), env).ledger for name in ("mpc", "smpc")]


def test_with_nothing_to_fear_or_hope_for_it_plans_as_mpc_does():
    plain, stochastic = ledgers(site(every_day(8, 16, 15), FALLING, past=PAST))
    assert stochastic["load_kwh"].tolist() == pytest.approx(plain["load_kwh"].tolist(), abs=1e-4)


def test_it_charges_before_the_hour_at_which_drivers_usually_leave_early():
    data = site(every_day(8, 13, 11, stated_departure=18), FALLING, past=PAST)
    plain, stochastic = ledgers(data, early_departures=True)
    assert plain["shortfall_kwh"].sum() == pytest.approx(33)
    assert stochastic["load_kwh"].iloc[12] == pytest.approx(33)  # The cheapest hour that is safe.


def test_it_keeps_room_for_the_cars_that_usually_come():
    data = site(every_day(8, 16, 11, count=1) + every_day(15, 16, 11, count=1), FALLING, past=PAST)
    plain, stochastic = ledgers(data, grid_limit_kw=11)
    assert plain["unserved_kwh"].sum() == pytest.approx(11)
    assert stochastic["unserved_kwh"].sum() == pytest.approx(0, abs=1e-4)


def test_it_raises_the_peak_where_the_days_to_come_repay_that():
    cheap_at_noon = np.where(np.arange(24) == 12, 0.0, 0.1)
    cars = [car(24 * day + 8, 24 * day + 16, 11) for day in range(-PAST, 31) for _ in range(2)]
    data = site(cars, cheap_at_noon, past=PAST, days=31, start="2024-01-01")
    plain, stochastic = ledgers(data, peak_price=0.5)
    # A kW more saves 10 cents on each of 31 days, and costs 50 once.
    assert (plain["load_kwh"].max(), stochastic["load_kwh"].max()) == pytest.approx((22 / 8, 22))
    assert stochastic["profit"].sum() > plain["profit"].sum()


def test_it_lets_a_fair_price_pass_while_a_bargain_may_still_come():
    # The day-ahead price rises a little, and the imbalance price drifts far about it.
    rng, hours = np.random.default_rng(0), 24 * (PAST + 28)
    drift = np.convolve(rng.normal(0, 0.05, hours), 0.7 ** np.arange(20))[:hours]
    rising = np.resize(np.linspace(0.05, 0.06, 24), hours)
    cars = [car(24 * day + 1, 24 * day + 23, 11) for day in range(-PAST, 28) for _ in range(2)]
    data = site(cars, rising, rising + drift, past=PAST, days=28)
    plain, stochastic = ledgers(data, forecaster="regression")
    assert stochastic["energy_cost"].sum() < 0.8 * plain["energy_cost"].sum()


def test_it_learns_what_the_forecast_misses():
    day_ahead, imbalance = np.full(24, 0.1), np.where(np.arange(24) % 24 < 12, 0.13, 0.07)
    env = open_env(site([], day_ahead, imbalance, past=PAST), **PLAIN)
    expected = Expectations(v2g_gym.model_of(env))
    mornings = [expected.prices(seen)[0] for seen, *_ in play(env, make_policy("asap", env))][3:10]
    assert mornings == pytest.approx([0.13] * 7, abs=0.005)


def test_the_load_to_come_is_that_of_later_arrivals_charged_at_once():
    env = open_env(site(every_day(2, 9, 15, count=2), past=PAST), **PLAIN)
    load = Expectations(v2g_gym.model_of(env)).load_to_come(env.reset(seed=0)[0])
    assert load[:6] == pytest.approx([0, 0, 22, 8, 0, 0])


def test_a_car_is_followed_from_its_arrival_and_the_next_is_not_taken_for_it():
    # Drivers leave as soon as their request could have been met, whatever they stated.
    rng = np.random.default_rng(0)
    arrivals, hours = rng.integers(-24 * PAST, -24, 2000), rng.integers(1, 7, 2000)
    cars = [
        car(a, a + h, 11 * h, stated_departure=a + 9) for a, h in zip(arrivals, hours, strict=True)
    ]
    cars += [car(0, 2, 22, stated_departure=9), car(2, 7, 55, stated_departure=9)]
    env = open_env(site(cars, past=PAST), early_departures=True, **PLAIN)
    expected, (seen, _) = Expectations(v2g_gym.model_of(env)), env.reset(seed=0)
    likely_steps = []
    for _ in range(4):
        likely_steps.append((expected.staying(seen, 7)[0] > 0.5).sum())
        seen = env.step(np.zeros(env.action_space.shape))[0]
    assert likely_steps == [2, 1, 5, 4]


def test_on_thin_data_it_says_so_and_charges_early():
    cars = [*[car(-90, -80, 1)] * 150, car(8, 13, 11, stated_departure=18)]
    env = open_env(site(cars, FALLING), early_departures=True)
    with pytest.warns(v2g_gym.DataWarning) as warned:
        policy = make_policy("smpc", env)
    prices, habits = (str(each.message) for each in warned)
    assert "fewer than 21 days of prices" in prices
    assert "fewer than 100 sessions with a stated departure" in habits
    assert v2g_gym.evaluate(policy, env).ledger["load_kwh"].iloc[8] == pytest.approx(11)


def test_a_forecaster_that_knows_only_the_test_days_is_taken_as_it_is():
    def vendor(view):
        return {"2024-01": view.day_ahead}[f"{view.hours[0]:%Y-%m}"]

    env = open_env(site(every_day(8, 16, 15), FALLING, past=PAST), **PLAIN | {"forecaster": vendor})
    with pytest.warns(v2g_gym.DataWarning, match="the forecast is certain"):
        policy = make_policy("smpc", env)
    assert v2g_gym.evaluate(policy, env).ledger["load_kwh"].iloc[15] == pytest.approx(33)


def test_it_acts_the_same_whatever_comes_later():
    def actions(later):
        rng = np.random.default_rng(0)
        prices = np.r_[rng.uniform(0, 0.2, 24 * PAST + 12), np.full(36, later)]
        cars = [
            *every_day(8, 13, 20, stated_departure=18),
            car(9, 100 * later, 60, stated_departure=22),
        ]
        env = open_env(site(cars, 0.1, prices, past=PAST), early_departures=True, grid_limit_kw=25)
        return [action.tolist() for _, action, *_ in play(env, make_policy("smpc", env))]

    first, second = actions(0.13), actions(0.2)
    assert first[:13] == second[:13]
    assert first != second


@pytest.mark.parametrize("kind", ["Public", "Home", "Work", "Site"])
def test_it_beats_mpc_on_every_generated_fleet(kind):
    env = gym.make(f"V2GVPP-{kind}-v0", split="val", days=None)
    plain, stochastic = (v2g_gym.evaluate(make_policy(name, env), env) for name in ("mpc", "smpc"))
    assert stochastic.profit > plain.profit
    assert stochastic.ledger["missed_deadlines"].sum() == 0
