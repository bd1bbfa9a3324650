import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from support import car, play, site, uniform
from v2g_gym.multiagent import parallel_env


@pytest.mark.filterwarnings("ignore:.*ignores the options")
def test_pettingzoos_own_tests_pass():
    parallel_api_test(parallel_env(days=2), num_cycles=100)
    parallel_seed_test(lambda: parallel_env(days=2))


@pytest.mark.parametrize("settings", [{}, {"grid_limit_kw": 20, "chargers": 6}])
def test_the_rewards_add_up_to_the_plants_profit(settings):
    agents = parallel_env(days=2, **settings)
    agents.reset(seed=4)
    for _, action, profit, _, _ in play(gym.make("V2GVPP-v0", days=2, **settings), uniform(0), 4):
        seen, rewards, *_ = agents.step(dict(zip(agents.agents, action[:, None], strict=True)))
        assert sum(rewards.values()) == pytest.approx(profit)
        assert seen["charger_1"] in agents.observation_space("charger_1")
    assert not agents.agents


def test_a_charger_earns_its_own_cars_retail_less_its_own_energy():
    dataset = site([car(0, 5, 20)], 0.05)
    agents = parallel_env(dataset=dataset, split="test", days=None, chargers=2, contract_hours=0)
    agents.reset()
    with pytest.raises(ValueError, match="charger_1"):
        agents.step({"charger_0": np.ones(1)})
    rewards = agents.step(dict.fromkeys(agents.agents, np.ones(1)))[1]
    assert rewards == pytest.approx({"charger_0": 20 * 0.13 - 11 * 0.05, "charger_1": 0})
