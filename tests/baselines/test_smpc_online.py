import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import v2g_gym
from support import car, open_env, play, site
from v2g_baselines import make_policy
from v2g_baselines._expectations.online import OnlineExpectations

PAST = 40  # Days, of which 32 are for training.
DAYS = 6
CHANGE = 24 * 3 + 11  # The first hour in which two futures differ.
PLAIN = {"forecaster": "day-ahead", "bidder": "none", "contract_hours": 0}
BUSY = {"early_departures": True, "grid_limit_kw": 40, "peak_price": 1, "chargers": 16}
FALLING = np.linspace(0.10, 0.05, 24)


@functools.cache
def workplace(other_prices=False, other_sessions=False):
    """A noisy site with two imbalance prices, whose future from CHANGE on can be another."""
    rng, hours = np.random.default_rng(0), 24 * (PAST + DAYS)
    gap = np.convolve(rng.normal(0, 0.03, hours), 0.7 ** np.arange(10))[:hours]
    if other_prices:
        gap[24 * PAST + CHANGE :] *= -2
    cars = []
    for day in range(-PAST, DAYS):
        for _ in range(12):
            arrival = 24 * day + rng.integers(6, 13)
            stated = arrival + rng.integers(4, 11)
            departure = min(stated, arrival + rng.integers(2, 16))
            energy_kwh = rng.uniform(5, 20)
            if other_sessions and arrival > CHANGE:
                energy_kwh /= 2
            if other_sessions and arrival <= CHANGE < departure:
                departure = CHANGE + 1
            cars.append(car(arrival, departure, energy_kwh, stated_departure=stated))
    price = np.resize(FALLING, hours) + gap
    return site(cars, FALLING, price + 0.01, price - 0.01, past=PAST, days=DAYS)


def actions(env, policy=None, **reset):
    policy = policy or make_policy("smpc-online", env)
    return np.array([action for _, action, *_ in play(env, policy, **reset)])


def every_day(days, arrival, departure, energy_kwh, stated, count=4):
    return [
        car(
            24 * day + arrival, 24 * day + departure, energy_kwh, stated_departure=24 * day + stated
        )
        for day in days
        for _ in range(count)
    ]


def last_week(name, data, **settings):
    env = open_env(data, **PLAIN | settings)
    return v2g_gym.evaluate(make_policy(name, env), env).ledger.iloc[-168:].sum()


@pytest.mark.parametrize("change", ["other_prices", "other_sessions"])
def test_another_future_changes_no_action_before_it_shows(change):
    usual = actions(open_env(workplace(), **BUSY))
    changed = actions(open_env(workplace(**{change: True}), **BUSY))
    assert np.array_equal(usual[: CHANGE + 1], changed[: CHANGE + 1])
    assert not np.array_equal(usual[: CHANGE + 24], changed[: CHANGE + 24])


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_each_lane_acts_in_each_episode_as_a_new_policy_would_alone(mode):
    settings = BUSY | {"dataset": workplace(), "split": "test", "days": 3}
    envs = gym.make_vec("V2GVPP-v0", 3, autoreset_mode=mode, **settings)
    policy = make_policy("smpc-online", envs)
    new_policy = functools.partial(pickle.loads, pickle.dumps(policy))
    alone = [new_policy() for _ in range(3)]
    seen, _ = envs.reset(seed=0)
    starts = 0
    for step in range(170):
        action = policy(seen)
        for lane in range(3):
            assert np.array_equal(action[lane], alone[lane]({key: seen[key][lane] for key in seen}))
        seen, *_, info = envs.step(action)
        has_started = info.get("_start", np.zeros(3, bool))
        if step == 34:  # From here on, one lane is at another hour than the others.
            has_started = np.array([False, True, False])
            seen, _ = envs.reset(options={"reset_mask": has_started})
        for lane in np.flatnonzero(has_started):
            alone[lane] = new_policy()
            starts += 1
    assert starts >= 6


def test_asking_twice_in_a_step_changes_no_action():
    env = open_env(workplace(), **BUSY)
    policy = make_policy("smpc-online", env)

    def second_answer(seen):
        policy(seen)
        return policy(seen)

    assert np.array_equal(actions(env, second_answer), actions(env))


@pytest.mark.parametrize("name", ["smpc-online", "smpc-online-no-contracts"])
def test_reset_forgets_what_was_learned(name):
    env = open_env(workplace(), contract_hours=0, **BUSY)
    steps = list(play(env, make_policy(name, env)))
    seen, learned = [step[0] for step in steps], [step[1] for step in steps]
    policy, new = make_policy(name, env), make_policy(name, env)
    for observation in seen[:CHANGE]:
        policy(observation)
    policy.reset()
    forgotten = [policy(observation) for observation in seen[CHANGE:]]
    assert np.array_equal(forgotten, [new(observation) for observation in seen[CHANGE:]])
    assert not np.array_equal(forgotten, learned[CHANGE:])


def test_it_finds_a_cheap_hour_that_the_training_split_did_not_have():
    imbalance = np.resize(np.linspace(0.1, 0.099, 24), 24 * (PAST + 21))
    day_ahead = imbalance.copy()
    imbalance[24 * PAST + 10 :: 24] = 0.02
    cars = every_day(range(-PAST, 21), 8, 14, 11, stated=14)
    data = site(cars, day_ahead, imbalance, past=PAST, days=21)
    assert last_week("smpc", data)["energy_cost"] == pytest.approx(7 * 44 * 0.1, rel=0.01)
    assert last_week("smpc-online", data)["energy_cost"] == pytest.approx(7 * 44 * 0.02)


def test_it_charges_sooner_once_drivers_have_begun_to_leave_early():
    cars = every_day(range(-PAST, 0), 8, 18, 11, stated=18, count=20)
    cars += every_day(range(-PAST, 0, 5), 8, 13, 11, stated=18, count=1)  # It used to be rare.
    cars += every_day(range(21), 8, 13, 11, stated=18)
    data = site(cars, FALLING, past=PAST, days=21)
    assert last_week("smpc", data, early_departures=True)["shortfall_kwh"] == pytest.approx(7 * 44)
    assert last_week("smpc-online", data, early_departures=True)["shortfall_kwh"] < 0.01


def test_it_expects_more_load_once_the_fleet_has_grown():
    cars = every_day(range(-PAST, 0), 2, 9, 11, stated=9, count=10)
    cars += every_day(range(42), 2, 9, 11, stated=9, count=20)
    env = open_env(site(cars, past=PAST, days=42), grid_limit_kw=500, **PLAIN)
    expected = OnlineExpectations(v2g_gym.model_of(env))
    load_kwh = []
    for seen, *_ in play(env, make_policy("asap", env)):
        one_lane = {key: values[None] for key, values in seen.items()}
        expected.learn(one_lane)
        load_kwh.append(expected.load_to_come(one_lane)[0, 2])
    assert load_kwh[0] == pytest.approx(110)
    assert load_kwh[-24] == pytest.approx(220, rel=0.1)


def test_on_thin_data_it_says_so_and_still_charges_early():
    env = open_env(site([car(8, 13, 11, stated_departure=18)], FALLING), early_departures=True)
    with pytest.warns(v2g_gym.DataWarning, match="too thin"):
        policy = make_policy("smpc-online", env)
    assert v2g_gym.evaluate(policy, env).ledger["load_kwh"].iloc[8] == pytest.approx(11)
