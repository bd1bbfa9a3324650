import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor

import v2g_agents
import v2g_gym
from v2g_gym.wrappers import AggregateAction, ControllableReward, PerCar, ScaledObservation

WRAPPED = {
    "dict": lambda env: env,
    "scaled": lambda env: ControllableReward(ScaledObservation(env)),
    "aggregate": lambda env: AggregateAction(ControllableReward(ScaledObservation(env))),
}


def flat(observation):
    parts = (
        [observation[key] for key in sorted(observation)]
        if isinstance(observation, dict)
        else [observation]
    )
    return np.concatenate(parts, axis=-1)


@pytest.mark.filterwarnings("error")
def test_stable_baselines_checker_passes_without_a_warning():
    check_env(gym.make("V2GVPP-v0"))


@pytest.mark.parametrize("view", WRAPPED)
def test_the_native_vec_env_steps_as_wrapped_single_environments_do(view):
    native = v2g_agents.make_vec_env(3, view, days=1)
    looped = DummyVecEnv([lambda: WRAPPED[view](gym.make("V2GVPP-v0", days=1))] * 3)
    native.seed(5), looped.seed(5)
    assert np.array_equal(flat(native.reset()), flat(looped.reset()))
    generator, endings = np.random.default_rng(0), 0
    for _ in range(50):
        action = generator.uniform(-1, 1, (3, *native.action_space.shape))
        ours, theirs = native.step(action), looped.step(action)
        assert flat(ours[0]) == pytest.approx(flat(theirs[0]), abs=1e-5)
        assert ours[1] == pytest.approx(theirs[1], abs=1e-5)
        assert ours[2].tolist() == theirs[2].tolist()
        for lane in np.flatnonzero(ours[2]):
            last = [flat(side[3][lane]["terminal_observation"]) for side in (ours, theirs)]
            assert last[0] == pytest.approx(last[1], abs=1e-5)
            endings += 1
    assert endings == 6


def test_the_per_car_vec_env_is_the_wrapper_with_a_charger_for_an_environment():
    cars, plant = v2g_agents.make_vec_env(1, "per-car"), PerCar(gym.make("V2GVPP-v0"))
    cars.seed(2)
    assert np.array_equal(cars.reset(), plant.reset(seed=2)[0])
    for action in np.random.default_rng(0).uniform(-1, 1, (60, 32)):
        seen, rewards, left, _ = cars.step(action[:, None])
        expected, _, _, _, info = plant.step(action)
        assert np.array_equal(seen, expected)
        assert rewards == pytest.approx(info["car_rewards"], abs=1e-6)
        assert np.array_equal(left, info["car_done"])


@pytest.mark.parametrize(
    "build",
    [
        lambda: PPO("MultiInputPolicy", gym.make("V2GVPP-v0"), n_steps=192, n_epochs=1),
        lambda: PPO(
            "MlpPolicy", VecMonitor(v2g_agents.make_vec_env(2, "per-car")), n_steps=24, seed=0
        ),
        lambda: PPO("MlpPolicy", PerCar(gym.make("V2GVPP-v0")), n_steps=192, n_epochs=1),
        lambda: SAC(
            "MlpPolicy", ScaledObservation(gym.make("V2GVPP-v0")), buffer_size=200, train_freq=50
        ),
    ],
)
def test_a_users_own_model_trains_as_it_stands_and_its_zip_is_an_agent(build, tmp_path):
    model, env = build(), gym.make("V2GVPP-v0", days=2)
    before = model.policy.parameters_to_vector()
    model.learn(192).save(tmp_path / "model.zip")
    assert not np.array_equal(model.policy.parameters_to_vector(), before)
    result = v2g_gym.evaluate(v2g_agents.make_policy(str(tmp_path / "model.zip"), env), env)
    assert result.ledger["missed_deadlines"].sum() == 0 < result.ledger["load_kwh"].sum()


def test_a_zip_for_other_spaces_or_of_something_else_is_refused(tmp_path):
    PPO("MultiInputPolicy", gym.make("V2GVPP-v0", chargers=4)).save(tmp_path / "small.zip")
    (tmp_path / "text.zip").write_text("hello")
    for name, cause in (("small.zip", "other spaces"), ("text.zip", "is not a model")):
        with pytest.raises(v2g_gym.DataError, match=cause):
            v2g_agents.make_policy(str(tmp_path / name), gym.make("V2GVPP-v0"))


def test_wrappers_may_rewrite_each_cars_last_observation():
    envs = VecFrameStack(v2g_agents.make_vec_env(8, "per-car"), 2)
    envs.reset()
    infos = [info for _ in range(24) for info in envs.step(np.ones((256, 1)))[3] if info]
    assert {info["terminal_observation"].shape for info in infos} == {envs.observation_space.shape}
