import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor

import v2g_agents
import v2g_gym
from support import car, site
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
        assert native.reset_infos == looped.reset_infos
        for mine, other in zip(ours[3], theirs[3], strict=True):
            assert mine["profit"] == pytest.approx(other["profit"], abs=1e-5)
            assert mine["charge_kwh"] == pytest.approx(other["charge_kwh"], abs=1e-5)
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


class FullPower:
    """Charges each car that it sees, and gives up where an evaluation would hang."""

    calls = 0

    def predict(self, seen, **_):
        self.calls += 1
        assert self.calls < 500
        return seen[:, :1], None


@pytest.mark.parametrize(("cars", "reward"), [([car(0, 4, 15), car(1, 9, 15)], 11), ([], 0)])
def test_an_evaluation_per_car_ends_and_scores_real_stays(cars, reward):
    def first_hour(usual, info, before, after):
        return info["charge_kwh"] * (before["energy_needed"] > 14)

    settings = {"dataset": site(cars, days=1), "split": "test", "days": 1, "chargers": 7}
    envs = VecMonitor(v2g_agents.make_vec_env(2, "per-car", reward=first_hour, **settings))
    assert evaluate_policy(FullPower(), envs, 10) == pytest.approx((reward, 0), abs=1e-5)


@pytest.mark.parametrize("view", ["dict", "per-car"])
def test_each_environment_has_an_info_and_each_lane_options_of_its_own(view):
    envs, starts = v2g_agents.make_vec_env(2, view), ["2019-03-04", "2018-07-01"]
    half = envs.num_envs // 2
    envs.set_options([{"start": start} for start in starts for _ in range(half)])
    seen = envs.reset()
    assert [info["start"] for info in envs.reset_infos[::half]] == starts
    assert view == "per-car" or seen["clock"][:, 1].tolist() == [0, 6]
    infos = envs.step(np.ones((envs.num_envs, *envs.action_space.shape)))[3]
    infos[0]["mine"] = True
    assert not any("mine" in info for info in infos[1:])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([{}] * 3, "one dict, or 4"),
        ([{}, {"start": "2019-03-04"}, {}, {}], "must have the same options"),
        ([{}, {}, {"strat": 1}, {"strat": 1}], "Did you mean 'start'"),
    ],
)
def test_options_that_cannot_be_followed_are_refused(options, cause):
    envs = v2g_agents.make_vec_env(2, "per-car", chargers=2, dataset=site([]), split="test", days=1)
    envs.set_options(options)
    with pytest.raises(ValueError, match=cause):
        envs.reset()


def test_a_users_reward_gets_the_usual_one_and_the_observations_around_the_step():
    def own(usual, info, before, after):
        return usual + info["load_kwh"] + (before["clock"] - after["clock"])[:, 3]  # 1 hour less.

    ours, plain = (v2g_agents.make_vec_env(2, "scaled", reward=f, days=1) for f in (own, None))
    ours.seed(0), plain.seed(0), ours.reset(), plain.reset()
    for _ in range(30):
        _, usual, _, infos = plain.step(np.ones((2, 32)))
        expected = usual + np.array([info["load_kwh"] + 1 for info in infos])
        assert ours.step(np.ones((2, 32)))[1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("reward", "cause"),
    [
        (lambda usual, info, *_: info["profit"], r"shape \(2, 32\)"),
        (lambda usual, *_: usual * np.nan, "NaN or infinity"),
    ],
)
def test_a_reward_of_the_wrong_form_is_refused(reward, cause):
    envs = v2g_agents.make_vec_env(
        2, "per-car", reward=reward, dataset=site([]), split="test", days=1
    )
    envs.reset()
    with pytest.raises(ValueError, match=cause):
        envs.step(np.ones((64, 1)))
