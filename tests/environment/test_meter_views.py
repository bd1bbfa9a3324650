"""A site behind a meter under each wrapper, by car, and in the rendering."""

import gymnasium as gym
import numpy as np
import pytest

import v2g_gym
from meters import busy_site, metered_site
from support import car, constant, open_env, play, uniform
from v2g_gym import Tariff, wrappers
from v2g_gym._views import Shape, car_costs, per_car, per_car_feature_names
from v2g_gym._views.rewards import realised_price
from v2g_gym.multiagent import parallel_env

NIGHT = {"from": "23:00", "to": "06:00", "import_price": 0.06}
SETTINGS = {
    "split": "test",
    "days": None,
    "tariff": Tariff(0.25, 0.08, periods=[NIGHT]),  # At night, exporting pays more.
    "peak_price": 12,
    "early_departures": True,
    "chargers": 12,
}


@pytest.fixture(scope="module")
def settings():
    return SETTINGS | {"dataset": busy_site(start="2024-03-30")}


def run(env, position):
    """Return each step's reward and `info`, after checking that its observation is in the space."""
    assert env.reset(seed=0)[0] in env.observation_space
    action = np.full(env.action_space.shape, position, np.float32)
    steps = []
    done = False
    while not np.any(done):
        observation, reward, done, _, info = env.step(action)
        assert observation in env.observation_space
        steps.append((reward, info))
    return steps


@pytest.mark.parametrize(
    ("wrapper", "vector_wrapper"),
    [
        (gym.wrappers.FlattenObservation, gym.wrappers.vector.FlattenObservation),
        (wrappers.ScaledObservation, wrappers.VectorScaledObservation),
        (wrappers.ControllableReward, wrappers.VectorControllableReward),
        (wrappers.AggregateAction, wrappers.VectorAggregateAction),
        (wrappers.PerCar, wrappers.VectorPerCar),
        (wrappers.Recordable, None),
    ],
)
def test_charging_at_once_gives_the_same_bill_under_every_wrapper(
    settings, wrapper, vector_wrapper
):
    def bill_and_peak(steps):
        return np.array([(info["bill"], info["peak"]) for _, info in steps])

    expected = bill_and_peak(run(gym.make("V2GVPP-v0", **settings), 1))
    assert np.abs(expected).sum(axis=0).min() > 1
    single = run(wrapper(gym.make("V2GVPP-v0", **settings)), 1)
    assert bill_and_peak(single) == pytest.approx(expected, abs=1e-4)
    if vector_wrapper:
        lanes = run(vector_wrapper(gym.make_vec("V2GVPP-v0", 2, **settings)), 1)
        assert bill_and_peak(lanes)[..., 0] == pytest.approx(expected, abs=1e-4)
        assert [reward[0] for reward, _ in lanes] == pytest.approx([r for r, _ in single], abs=1e-4)


def test_the_controllable_reward_is_the_bill_the_peak_and_the_shortfall(settings):
    steps = run(wrappers.ControllableReward(gym.make("V2GVPP-v0", **settings)), 0.3)
    for reward, info in steps:
        assert reward == pytest.approx(info["bill"] + info["peak"] + info["shortfall"])


def test_the_cars_costs_add_up_to_the_plants_in_every_step(settings):
    env = gym.make("V2GVPP-v0", **settings)
    rates = v2g_gym.model_of(env).settings
    steps = list(play(env, uniform(0)))
    for before, _, profit, info, _ in steps:
        costs = car_costs(before, info, rates, realised_price(info))
        assert -costs.sum() == pytest.approx(profit - info["retail"] - info["payoff"], abs=1e-6)
    peak_terms = [step[3]["peak"] for step in steps]
    assert min(peak_terms) < 0 < max(peak_terms)


def test_each_agent_pays_its_part_of_the_bill_and_a_free_charger_nothing():
    """The cars take 4 and 8 kWh. Half is solar at 0.10, and half is imported at 0.30."""
    data = metered_site([car(0, 1, 4), car(0, 1, 8)], solar_kw=6)
    lossless = {"charge_efficiency": 1, "retail_price": 0, "contract_hours": 0}
    chargers = parallel_env(
        dataset=data, split="test", days=None, tariff=Tariff(0.3, 0.1), chargers=3, **lossless
    )
    chargers.reset(seed=0)
    rewards = chargers.step(dict.fromkeys(chargers.agents, np.ones(1)))[1]
    assert sorted(rewards.values()) == pytest.approx([-8 * 0.2, -4 * 0.2, 0])


def test_a_flat_agent_sees_the_meter_and_the_rewards_add_up_under_random_actions(settings):
    chargers = parallel_env(flat=True, **settings)
    chargers.reset(seed=0)
    for _, action, profit, _, _ in play(gym.make("V2GVPP-v0", **settings), uniform(0)):
        seen, rewards, *_ = chargers.step(dict(zip(chargers.agents, action[:, None], strict=True)))
        assert seen["charger_0"] in chargers.observation_space("charger_0")
        assert sum(rewards.values()) == pytest.approx(profit)


def named_features(data, step, **settings):
    """Return, by name, the features of the connected cars in a step of a run that idles."""
    env = open_env(data, tariff=Tariff(0.3, 0.1), contract_hours=0, **settings)
    seen = list(play(env, constant(0)))[step][0]
    rows = per_car.features(seen)[seen["connected"] > 0]
    return dict(zip(per_car_feature_names(Shape.seen(seen)), rows.T, strict=True))


def test_a_car_sees_that_the_sun_will_make_a_later_step_cheap():
    solar_kw = np.where(np.arange(96) // 4 == 12, 30, 0)
    data = metered_site([car(8, 18, 10), car(8, 11, 10)], 5, solar_kw, past=14)
    features = named_features(data, 8)
    stays_past_noon = features["log_time_left"] > 2
    assert list(features["buy_cheapest_1"] < -1) == list(stays_past_noon)
    assert list(features["surplus_in_stay"] > 0) == list(stays_past_noon)
    assert named_features(data, 12)["solar_surplus"] > 0.9


def test_only_the_most_urgent_car_is_told_that_it_fits_under_the_buildings_peak():
    building_kw = np.where(np.arange(96) // 4 == 2, 35, 20)  # That leaves room for one car.
    data = metered_site([car(8, 18, 20), car(8, 13, 20)], building_kw, past=14)
    features = named_features(data, 8, peak_price=10)
    assert list(features["fits_under_peak"][features["log_laxity"].argsort()]) == [1, 0]


def sunny_site(**settings):
    """The building takes 5 kW. In the second hour the panels give 20 kW, and a car takes 10."""
    solar_kw = np.where(np.arange(96) // 4 == 1, 20, 0)
    data = metered_site([car(1, 2, 10), car(3, 4, 7)], 5, solar_kw, start="2024-01-31")
    return open_env(data, tariff=Tariff(0.3, 0.1), charge_efficiency=1, **settings)


def test_the_text_shows_the_flows_and_the_months_peak_and_solar_share():
    env = sunny_site(render_mode="ansi")
    texts = [env.render() for _ in play(env, constant(1))]
    assert "building 5.0 kW, solar 20.0 kW, cars 10.0 kW, meter -5.0 kW" in texts[1]
    assert "this month's peak 12 kW, 75% of solar used on site" in texts[22]
    assert "this month's peak 5 kW, 25% of solar used on site" in texts[30]  # It is February.
    env.reset()
    assert "peak 0 kW\nimport 0.300 EUR/kWh, export 0.100 EUR/kWh\n" in env.render()


def test_the_picture_shows_the_solar_energy_once_there_has_been_some():
    def gold_pixels():
        return (env.render() == (255, 215, 0)).all(axis=-1).sum()

    env = sunny_site(render_mode="rgb_array")
    env.reset()
    in_legend = gold_pixels()
    for _ in range(3):
        env.step(np.ones(env.action_space.shape))
    assert gold_pixels() > in_legend + 200
