"""A model that was trained under `VecNormalize` is scored on what it was trained on."""

import gymnasium as gym
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

import v2g_agents
import v2g_gym
from support import car, site
from v2g_gym._views import acted_as, seen_as

PLANT = {"dataset": site([car(t, t + 9, 30) for t in range(-93, 20, 5)]), "days": 1, "chargers": 3}


def trained(algorithm=PPO, view="dict", **normalise):
    envs = v2g_agents.make_vec_env(2, view, **PLANT)
    envs = VecNormalize(envs, **normalise) if normalise else envs
    brief = {"n_steps": 16, "batch_size": 32, "n_epochs": 1}
    brief = brief if algorithm is PPO else {"buffer_size": 200}
    policy = "MultiInputPolicy" if view == "dict" else "MlpPolicy"
    model = algorithm(policy, envs, policy_kwargs={"net_arch": [8]}, seed=0, **brief)
    return model.learn(16 * envs.num_envs), envs


def loads(policy, env=None):
    return (
        v2g_gym.evaluate(policy, env or gym.make("V2GVPP-v0", **PLANT)).ledger["load_kwh"].tolist()
    )


def by_hand(model, view, normalise=lambda seen: seen):
    def policy(observation):
        choice, _ = model.predict(normalise(seen_as(view, observation)), deterministic=True)
        return acted_as(view, choice, observation)

    return loads(policy)


def from_file(path):
    return loads(v2g_agents.make_policy(path, gym.make("V2GVPP-v0", **PLANT)))


@pytest.mark.parametrize(
    ("algorithm", "view", "name", "statistics"),
    [
        (PPO, "dict", "model.zip", "model_vecnormalize.pkl"),
        (SAC, "scaled", "rl_32_steps.zip", "rl_vecnormalize_32_steps.pkl"),
        (PPO, "per-car", "zoo.zip", "zoo/vecnormalize.pkl"),
    ],
)
def test_a_zip_needs_its_statistics_and_takes_them(algorithm, view, name, statistics, tmp_path):
    model, envs = trained(algorithm, view, norm_obs=True)
    model.save(tmp_path / name)
    with pytest.raises(v2g_gym.DataError, match="trained under VecNormalize"):
        from_file(tmp_path / name)
    (tmp_path / "zoo").mkdir()
    envs.save(tmp_path / statistics)
    expected = by_hand(model, view, envs.normalize_obs)
    assert from_file(tmp_path / name) == expected != by_hand(model, view)


def test_a_zip_whose_rewards_alone_were_normalised_needs_none_and_takes_no_others(tmp_path):
    model, _ = trained(norm_obs=False)
    model.save(path := tmp_path / "model.zip")
    assert from_file(path) == by_hand(model, "dict")
    for view in ("dict", "scaled"):
        trained(view=view, norm_obs=True)[1].save(tmp_path / "model_vecnormalize.pkl")
        with pytest.raises(v2g_gym.DataError, match="is not the VecNormalize"):
            from_file(path)
    (tmp_path / "model_vecnormalize.pkl").write_text("")
    with pytest.raises(v2g_gym.DataError, match="cannot be read"):
        from_file(path)


def test_evaluate_normalises_for_a_model_once_or_says_that_it_cannot(tmp_path):
    model, envs = trained(norm_obs=True)
    model.save(tmp_path / "model.zip")
    bare, expected = PPO.load(tmp_path / "model.zip"), by_hand(model, "dict", envs.normalize_obs)
    assert loads(model) == loads(PPO.load(tmp_path / "model.zip", envs)) == expected
    env = gym.wrappers.TransformObservation(
        gym.make("V2GVPP-v0", **PLANT), envs.normalize_obs, None
    )
    assert loads(model, env) == loads(bare, env) == expected
    with pytest.raises(ValueError, match="has lost its statistics"):
        loads(bare)
