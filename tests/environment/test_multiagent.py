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


def test_a_flat_observation_is_the_usual_one_flattened():
    flat, usual = (parallel_env(chargers=3, flat=each) for each in (True, False))
    flat.reset(seed=0), usual.reset(seed=0)
    for _ in range(12):
        ours, theirs = (e.step(dict.fromkeys(e.agents, np.ones(1)))[0] for e in (flat, usual))
        for agent, seen in theirs.items():
            assert ours[agent] in flat.observation_space(agent)
            assert np.array_equal(
                ours[agent], gym.spaces.flatten(usual.observation_space(agent), seen)
            )


def test_uniform_infos_have_the_same_numbers_after_a_reset_and_a_step():
    agents = parallel_env(dataset=site([car(0, 5, 20)]), split="test", days=2, uniform_info=True)
    assert agents.reset()[1]["charger_0"] == {"charge_kwh": 0, "start_day": 19730}
    infos = agents.step(dict.fromkeys(agents.agents, np.ones(1)))[4]
    assert infos["charger_0"] == {"charge_kwh": 11, "start_day": 19730}
