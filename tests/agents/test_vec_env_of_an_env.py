"""The way from the environment that an agent is given to Stable-Baselines3, and back."""

import gymnasium as gym
import numpy as np
import pytest

import v2g_agents
import v2g_gym
from support import car, site
from v2g_gym.wrappers import PerCar


def scored_env():
    """Return a plant whose training split is the 4 days before 2024-01-08."""
    data = site([car(day + 2, day + 22, 10) for day in range(-96, 48, 24)], np.arange(24) / 100)
    return gym.make("V2GVPP-v0", dataset=data, split="test", days=2, chargers=3)


def test_lanes_made_from_an_environment_run_its_plant_on_the_training_split():
    cars = v2g_agents.make_vec_env(8, "per-car", env=scored_env(), days=1)
    cars.reset()
    assert cars.num_envs == 8 * 3
    assert max(info["start"] for info in cars.reset_infos) < "2024-01-08"


def test_lanes_made_from_an_environment_never_open_the_test_split():
    with pytest.raises(ValueError, match="does not open the test split"):
        v2g_agents.make_vec_env(2, env=scored_env(), split="test")


def test_per_car_takes_a_column_of_actions_as_it_takes_a_vector():
    env = PerCar(scored_env())
    positions = np.array([1.0, -1.0, 0.0])
    from_vector = v2g_gym.evaluate(lambda rows: positions, env)
    from_column = v2g_gym.evaluate(lambda rows: positions[:, None], env)
    assert from_column.profit == from_vector.profit
    with pytest.raises(ValueError, match="shape"):
        v2g_gym.evaluate(lambda rows: positions[None], env)
