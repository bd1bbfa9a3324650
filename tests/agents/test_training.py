import gymnasium as gym
import numpy as np
import pytest

import v2g_agents
import v2g_gym
from support import car, constant, play, site
from v2g_agents import TrainSettings
from v2g_agents._models import build_model, to_numpy
from v2g_agents._policy import POSITIONS, read_policy, save_policy
from v2g_gym._vector import V2GVectorEnv
from v2g_gym._views import acted_as, seen_as


@pytest.fixture(scope="module")
def month():
    rng = np.random.default_rng(0)
    cars = [car(start, start + rng.exponential(8), 12) for start in rng.uniform(-720, 48, 800)]
    return site(cars, 0.05 + 0.03 * np.sin(np.arange(24) / 24 * 4 * np.pi), past=30)


@pytest.mark.parametrize(
    "settings",
    [
        TrainSettings(steps=20_000, lanes=16, batch_size=256, rounds=2),
        TrainSettings(algorithm="sac", steps=4_000, lanes=8, batch_size=128, rounds=2),
    ],
    ids=["ppo", "sac"],
)
def test_brief_training_takes_most_of_what_planning_gains(settings, month, tmp_path):
    trained = v2g_agents.load_policy(v2g_agents.train(tmp_path, settings, dataset=month))
    untrained = to_numpy(build_model(settings, V2GVectorEnv(1, dataset=month)), trained.about)
    env = gym.make("V2GVPP-v0", dataset=month, split="val", days=None)
    first, last, best = (
        v2g_gym.evaluate(policy, env).profit
        for policy in (untrained, trained, v2g_agents.make_policy("mpc", env))
    )
    assert last - first > 0.5 * (best - first) > 0
    assert last == pytest.approx(max(trained.about["validation_profits"]))
    assert list((tmp_path / "tensorboard").glob("events.out.tfevents.*"))


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
@pytest.mark.parametrize("view", ["per-car", "aggregate", "scaled", "dict"])
def test_the_numpy_form_acts_as_the_torch_form_does(algorithm, view, month, tmp_path):
    settings = TrainSettings(algorithm=algorithm, view=view, lanes=2, batch_size=48)
    model = build_model(settings, V2GVectorEnv(2, dataset=month, chargers=8))
    model.learn(60 * model.n_envs)
    about = {"algorithm": algorithm, "view": view, "chargers": 8}
    save_policy(to_numpy(model, about), tmp_path / "policy.npz")
    policy = read_policy(tmp_path / "policy.npz")
    for seen, action, *_ in play(gym.make("V2GVPP-v0", dataset=month, chargers=8, days=2), policy):
        choice, _ = model.predict(seen_as(view, seen), deterministic=True)
        choice = POSITIONS[choice] if (algorithm, view) == ("ppo", "per-car") else choice
        assert action == pytest.approx(acted_as(view, choice, seen), abs=1e-4)


def test_an_interrupted_run_resumes_to_the_same_policy(month, tmp_path):
    settings, shares = TrainSettings(steps=1200, lanes=4, batch_size=128, rounds=3), []

    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        v2g_agents.train(tmp_path / "cut", settings, progress=interrupt, dataset=month)
    resumed = v2g_agents.train(tmp_path / "cut", settings, progress=shares.append, dataset=month)
    whole = v2g_agents.train(tmp_path / "whole", settings, dataset=month)
    assert min(shares) > 1 / 3
    assert read_policy(resumed).about == read_policy(whole).about
    with pytest.raises(v2g_gym.DataError, match="another kappa"):
        v2g_agents.train(tmp_path / "cut", settings, dataset=month, kappa=0.1)


def test_a_users_reward_is_learned_and_decides_which_policy_is_kept(month, tmp_path):
    def discharged(usual, info, before, after):
        return np.maximum(-info["charge_kwh"], 0)

    settings = TrainSettings(steps=1200, lanes=8, batch_size=64, rounds=3)
    path = v2g_agents.train(tmp_path, settings, reward=discharged, dataset=month)
    policy, env = read_policy(path), gym.make("V2GVPP-v0", dataset=month, split="val", days=None)
    ours, most = (
        v2g_gym.evaluate(each, env).ledger["discharged_kwh"].sum()
        for each in (policy, constant(-1))
    )
    assert ours == pytest.approx(max(policy.about["validation_rewards"]))
    assert ours > 0.9 * most
    with pytest.raises(v2g_gym.DataError, match="another reward"):
        v2g_agents.train(tmp_path, settings, dataset=month)


def test_an_impossible_training_setting_is_named():
    with pytest.raises(ValueError, match="Did you mean 'per-car'"):
        TrainSettings(view="percar")
    with pytest.raises(ValueError, match="steps must be"):
        TrainSettings(steps=0)


@pytest.mark.parametrize("name", ["ppo", "sac"])
@pytest.mark.parametrize(("chargers", "per_day"), [(8, 27), (1000, 2500)])
def test_a_shipped_policy_fits_any_site_and_follows_a_permutation(name, chargers, per_day):
    dataset = v2g_gym.generate_dataset(train_years=1, sessions_per_day=per_day)
    env = gym.make("V2GVPP-v0", dataset=dataset, chargers=chargers, days=3, split="test")
    policy, order = v2g_agents.load_policy(name), np.random.default_rng(0).permutation(chargers)
    for seen, action, *_ in play(env, policy):
        moved = {
            key: value[order] if len(value) == chargers else value for key, value in seen.items()
        }
        assert policy(moved) == pytest.approx(action[order], abs=1e-4)
    assert v2g_gym.evaluate(policy, env).profit > v2g_gym.evaluate(constant(1), env).profit
    assert policy.about["environment"]["dataset"] == "synthetic"
