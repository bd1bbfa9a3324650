"""Short steps, early departures, fees and peaks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import v2g_gym
from support import car, constant, open_env, play, same, site, uniform
from v2g_baselines import make_policy
from v2g_gym.multiagent import parallel_env
from v2g_gym.wrappers import ControllableReward, PerCar

PLAIN = {"contract_hours": 0, "bidder": "none", "forecaster": "day-ahead"}
QUARTERS = PLAIN | {"step_minutes": 15}


def test_a_quarter_hour_keeps_the_observations_units():
    env = open_env(site([car(0.2, 1.4, 5)], 0.05, np.arange(576) / 1000, per_hour=4), **QUARTERS)
    steps = list(play(env, constant(1)))
    seen = steps[1][0]
    assert (len(steps), seen["imbalance_history"].shape) == (192, (96,))
    assert (seen["hours_left"][0], seen["max_charge"][0], seen["upper"][0]) == (1.25, 11, 2.75)
    assert seen["laxity"][0] == pytest.approx(1.25 - 5 / 11)
    assert seen["clock"].tolist() == [0.25, 0, 23.75, 47.75, 23.25]
    assert [step[3]["energy_cost"] for step in steps[1:3]] == pytest.approx(
        [2.75 * 0.385, 2.25 * 0.386]
    )


def test_finer_prices_are_averaged_and_coarser_ones_held_with_a_note():
    quarters, hours = (site([], np.arange(8) / 100, per_hour=n) for n in (4, 1))
    assert quarters.prices["shortage"].iloc[:2].tolist() == pytest.approx([0.015, 0.055])
    ledger = v2g_gym.evaluate(constant(0), open_env(quarters, step_minutes=30)).ledger
    assert ledger["shortage_price"].iloc[:2].tolist() == pytest.approx([0.005, 0.025])
    with pytest.warns(v2g_gym.DataWarning, match="held over 2 steps"):
        result = v2g_gym.evaluate(constant(0), open_env(hours, step_minutes=30))
    assert result.ledger["shortage_price"].iloc[:3].tolist() == [0, 0, 0.01]
    assert "held over 2 steps" in result.run["notes"][-1]


@pytest.mark.parametrize(
    ("period", "bids"), [(4, [1.5] * 4), (2, [0.5, 0.5, 2.5, 2.5]), (1, [0, 1, 2, 3])]
)
def test_a_bid_is_level_within_each_period_of_the_day_ahead_market(period, bids):
    dataset = site([], np.arange(8).repeat(period) / 100, per_hour=4)
    env = open_env(dataset, step_minutes=15, bidder=lambda view: view.columns % 4)
    assert env.reset()[0]["commitment"][:4].tolist() == bids


def test_an_early_leaver_is_promised_its_stated_stay_and_costs_what_it_lacks():
    cars = [car(0, 2, 40, stated_departure=6), car(0, 9, 40, stated_departure=3), car(0, 4, 5)]
    env = open_env(site(cars), early_departures=True, shortfall_price=0.4, **PLAIN)
    assert env.reset()[0]["hours_left"][:3].tolist() == [6, 3, 4]
    result = v2g_gym.evaluate(constant(1), env)
    assert result.sessions["billed_kwh"].tolist() == pytest.approx([40, 33, 5])
    assert (result.sessions["departure"] - result.sessions["arrival"]).dt.seconds.tolist() == [
        7200,
        10800,
        14400,
    ]
    assert result.ledger["shortfall_kwh"].iloc[:3].tolist() == pytest.approx([0, 18, 0])
    assert result.ledger[["shortfall", "missed_deadlines"]].sum().tolist() == pytest.approx(
        [-7.2, 0]
    )


def test_the_peak_is_paid_as_it_rises_and_starts_again_with_the_month():
    cars = [car(0, 9, 4), car(1, 9, 10), car(2, 9, 7), car(24, 30, 5)]
    steps = list(
        play(open_env(site(cars, start="2024-01-31"), peak_price=31, **PLAIN), constant(1))
    )
    assert [steps[n][3]["peak"] for n in (0, 1, 2, 24)] == pytest.approx([-4, -6, 0, -5 * 31 / 29])
    assert [steps[n][0]["peak"][0] for n in (0, 1, 23, 24, 25)] == pytest.approx([0, 4, 10, 0, 5])


@pytest.mark.parametrize("name", ["paper", "mpc", "oracle"])
def test_planners_discharge_only_where_it_pays_the_fee_and_spread_out_under_a_peak_price(name):
    def ledger(**settings):
        dataset = site([car(0, 4, 12)], np.array([0.10, 0.05, 0.06, 0.07]))
        env = open_env(dataset, menu=v2g_gym.ContractMenu([1], [5], [1]), bidder="none", **settings)
        return v2g_gym.evaluate(make_policy(name, env), env).ledger.iloc[:4]

    assert [
        ledger(import_fee=fee)["discharged_kwh"].sum() for fee in (0.02, 0.06)
    ] == pytest.approx([5, 0])
    assert ledger(peak_price=10)["load_kwh"].tolist() == pytest.approx([3] * 4, abs=1e-4)


@pytest.mark.parametrize("limit", [None, 50])
@pytest.mark.parametrize(("shortfall_price", "taken"), [(0.5, 20), (0.1, 11)])
def test_the_oracle_leaves_a_car_short_where_that_is_cheaper(shortfall_price, taken, limit):
    dataset = site([car(0, 2, 20, stated_departure=6)], np.array([0.05, 0.3, 0.01, 0.01]))
    own = {"shortfall_price": shortfall_price, "grid_limit_kw": limit, "retail_price": 0.6}
    env = open_env(dataset, early_departures=True, **PLAIN, **own)
    oracle, naive = (v2g_gym.evaluate(make_policy(name, env), env) for name in ("oracle", "mpc"))
    assert oracle.ledger["load_kwh"].sum() == pytest.approx(taken, abs=1e-4)
    assert oracle.profit == pytest.approx(oracle.bound, abs=1e-4)
    assert naive.ledger["shortfall_kwh"].sum() == pytest.approx(20)


def test_the_table_by_car_follows_each_battery():
    env = open_env(site([car(0, 3, 16, capacity_kwh=49), car(1, 2, 4, capacity_kwh=98)]), **PLAIN)
    assert v2g_gym.evaluate(constant(1), env).cars is None
    cars = v2g_gym.evaluate(constant(1), env, by_car=True).cars
    assert cars["session"].tolist() == [0, 0, 0, 1]
    assert cars["time"].dt.tz_convert("Europe/Amsterdam").dt.hour.tolist() == [0, 1, 2, 1]
    assert cars["flow_kwh"].tolist() == pytest.approx([11, 5, 0, 4])
    assert cars["soc"].tolist() == pytest.approx([0.87, 0.97, 0.97, 0.97])


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"step_minutes": 20}, "15, 30 or 60"),
        ({"step_minutes": 15.0}, "15, 30 or 60"),
        ({"early_departures": True}, "needs the times that drivers stated"),
        ({"early_departures": "no"}, "True or False"),
        ({"import_fee": -0.1}, "import_fee must be"),
        ({"peak_price": -1}, "peak_price must be"),
        ({"shortfall_price": np.inf}, "shortfall_price must be"),
    ],
)
def test_an_impossible_setting_is_named(setting, cause):
    with pytest.raises(ValueError, match=cause):
        open_env(site([car(0, 1, 1)]), **setting)


ANY_SETTINGS = st.fixed_dictionaries(
    {
        "early_departures": st.sampled_from([True, False]),
        "import_fee": st.sampled_from([0, 0.1]),
        "peak_price": st.sampled_from([0, 3]),
        "grid_limit_kw": st.sampled_from([None, 25]),
    }
)


def world(now, future_seed, early):
    """The same data up to hour `now` of the test split, and after it what the seed decides."""
    known, future = np.random.default_rng(0), np.random.default_rng(future_seed)
    hours = np.arange(-96, 48, 0.25)

    def prices(until, scale):
        return np.where(hours < until, *(rng.random(len(hours)) * scale for rng in (known, future)))

    def cars(rng, keep):
        drawn = zip(rng.integers(-96, 48, 150), *rng.integers(1, 14, (3, 150)), strict=True)
        return [car(t, t + a, 2 * e, stated_departure=t + b) for t, a, b, e in drawn if keep(t)]

    sessions = cars(known, lambda t: t <= now) + cars(future, lambda t: t > now)
    for each in sessions:
        if early and each["departure"] > now >= each["arrival"]:
            each["departure"] = now + future.integers(1, 9)
    shortage = prices(now, 0.12)
    day_ahead = prices(24 * (now // 24 + (2 if now % 24 >= 13 else 1)), 0.1)
    return site(sessions, day_ahead, shortage, shortage - prices(now, 0.05), per_hour=4)


@settings(max_examples=25)
@given(ANY_SETTINGS, st.sampled_from([15, 30, 60]), st.sampled_from([3, 11, 12, 13, 23, 24, 37]))
def test_nothing_observed_depends_on_a_later_departure_price_or_arrival(own, minutes, now):
    def shown(seed):
        env = open_env(world(now, seed, own["early_departures"]), step_minutes=minutes, **own)
        return [(step[0], step[3]) for step in play(env, uniform(0))]

    one, other, steps = shown(1), shown(2), now * 60 // minutes
    assert all(same(one[n][0], other[n][0]) for n in range(steps + 1))
    assert all(same(one[n][1], other[n][1]) for n in range(steps))
    assert not same(one[steps + 1][0], other[steps + 1][0])


@pytest.mark.filterwarnings("ignore:.*held over")
@settings(max_examples=25)
@given(ANY_SETTINGS, st.integers(0, 10**6))
def test_an_hours_flows_held_level_over_its_quarters_cost_the_same(own, seed):
    rng = np.random.default_rng(seed)
    drawn = zip(rng.integers(0, 48, 40), *rng.integers(1, 14, (3, 40)), strict=True)
    cars = [car(t, t + a, 3 * e, stated_departure=t + b) for t, a, b, e in drawn]
    dataset = site(cars, *rng.normal(0.05, 0.05, (3, 144)), start="2024-01-31")
    hourly, quarters = (
        open_env(dataset, step_minutes=m, bidder=lambda v: v.step_hours * (v.hours.hour - 9), **own)
        for m in (60, 15)
    )
    quarters.reset(seed=0)
    for _, _, _, info, _ in play(hourly, uniform(0)):
        parts = [quarters.step(info["charge_kwh"] / 11)[4] for _ in range(4)]
        for key in info.keys() - {"corrected_kwh", "imbalance_price"}:
            assert sum(part[key] for part in parts) == pytest.approx(info[key] + 0, abs=1e-5), key


def test_the_easier_rewards_count_shortfalls_fees_and_the_peak():
    own = {"step_minutes": 30, "early_departures": True, "import_fee": 0.1, "peak_price": 30}
    own |= {"dataset": world(0, 0, False), "bidder": "none"}
    gaps = []
    for position in (-1, 0, 1):
        steps = list(
            play(ControllableReward(PerCar(open_env(**own))), lambda _, p=position: np.full(32, p))
        )
        assert sum(step[3]["car_done"].sum() for step in steps) > 30
        gaps.append(sum(step[3]["profit"] - step[2] for step in steps))
    assert np.ptp(gaps) < 1e-6


def test_a_charger_pays_its_own_cars_fees_and_shortfall():
    own = {"dataset": site([car(0, 1, 20, stated_departure=5)]), "split": "test", "days": None}
    own |= PLAIN | {"chargers": 2, "early_departures": True, "import_fee": 0.1}
    agents, cars = parallel_env(**own), PerCar(open_env(**own))
    agents.reset(), cars.reset()
    rewards = agents.step(dict.fromkeys(agents.agents, np.ones(1)))[1]
    cost = 11 * 0.15 + 9 * 0.5
    assert list(rewards.values()) == pytest.approx([20 * 0.13 - cost, 0])
    assert cars.step(np.ones(2))[4]["car_rewards"][0] == pytest.approx(20 * 0.98 * 0.05 - cost)
