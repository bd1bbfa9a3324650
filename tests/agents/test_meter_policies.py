"""A stored policy runs only on the side of a meter on which it was trained."""

import itertools

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

import v2g_agents
import v2g_gym
from meters import metered_site
from support import car, site
from v2g_agents import TrainSettings
from v2g_gym import DataError, Tariff
from v2g_gym._views import VIEWS, Shape, per_car_feature_names

CARS = [car(hour, hour + 6, 10) for hour in range(-14 * 24, 24, 5)]
MARKETS = {"dataset": site(CARS, past=14), "chargers": 4, "days": 1, "bidder": "none"}
BUILDING = MARKETS | {"dataset": metered_site(CARS, building_kw=20, past=14)}
METER = BUILDING | {"tariff": Tariff(0.3, 0.1)}


@pytest.mark.parametrize("name", ["ppo", "sac", "ppo-fleet"])
@pytest.mark.parametrize("settings", [METER, BUILDING], ids=["tariff", "building alone"])
def test_no_shipped_policy_can_see_the_meter(name, settings):
    with pytest.raises(ValueError, match="cannot see the meter"):
        v2g_agents.make_policy(name, gym.make("V2GVPP-v0", **settings))


def test_a_loaded_policy_refuses_the_observation_of_a_meter():
    observation, _ = gym.make("V2GVPP-v0", **METER).reset(seed=0)
    with pytest.raises(ValueError, match="cannot see the meter"):
        v2g_agents.load_policy("ppo")(observation)


@pytest.mark.parametrize("view", VIEWS)
def test_a_policy_that_was_trained_behind_a_meter_runs_only_there(view, tmp_path):
    briefly = TrainSettings(view=view, steps=48, lanes=2, rounds=1, batch_size=48, updates=1)
    path = str(v2g_agents.train(tmp_path, briefly, **METER))
    env = gym.make("V2GVPP-v0", **METER | {"split": "val", "days": None})
    policy = v2g_agents.make_policy(path, env)
    assert [v2g_gym.evaluate(policy, env).profit] == policy.about["validation_profits"]
    with pytest.raises(ValueError, match="trained behind a meter"):
        v2g_agents.make_policy(path, gym.make("V2GVPP-v0", **MARKETS))


def test_a_saved_sb3_model_from_the_markets_cannot_see_the_meter(tmp_path):
    path = str(tmp_path / "model.zip")
    PPO("MultiInputPolicy", gym.make("V2GVPP-v0", **MARKETS), n_steps=64).save(path)
    with pytest.raises(DataError, match="cannot see the meter"):
        v2g_agents.make_policy(path, gym.make("V2GVPP-v0", **METER))


def test_no_two_kinds_of_plant_have_the_same_number_of_features():
    """A Stable-Baselines3 model is matched to a plant by that number alone."""
    kinds = list(itertools.product((1, 2, 4), (False, True), (False, True)))
    assert len({len(per_car_feature_names(Shape(1, *kind))) for kind in kinds}) == len(kinds)
