"""The two public functions that need torch. They import it only when they are called."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from v2g_agents._settings import Reward, TrainSettings
from v2g_gym._errors import require_extra, with_defaults
from v2g_gym._storage import PathLike

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def make_vec_env(
    num_envs: int,
    view: str = "dict",
    *,
    env: str | gym.Env[Any, Any] = "V2GVPP-v0",
    reward: Reward | None = None,
    **env_settings: Any,
) -> "VecEnv":
    """Return a Stable-Baselines3 `VecEnv` over `gym.make_vec(env, num_envs, **env_settings)`.

    It needs the `rl` extra.

    Args:
        num_envs: The number of lanes, which are episodes that run side by side.
        view: What the agent sees and chooses.
            "dict" is the environment as it is.
            "scaled" is as with the wrappers `ScaledObservation` and `ControllableReward`.
            "aggregate" adds `AggregateAction` to those, which serves the least laxity first.
            "per-car" shows the rows of `PerCar`, and makes each charger an environment of its
            own, so that there are `num_envs` times the chargers. An episode is one car's stay,
            and the reward is that car's.
        env: The id of the environment. An agent's function passes the environment that it was
            given instead. The lanes then come from `v2g_gym.training_env`, so they run weeks of
            that plant's training split, and `env` is left untouched.
        reward: A function `reward(usual, info, before, after)` that replaces the view's reward.
            It gets all lanes at once: the usual reward, the step's `info`, and the environment's
            own observations before and after the step. It returns an array in the shape of
            `usual`, which is (lanes,), or (lanes, chargers) in the per-car view.
        **env_settings: The arguments of `gym.make`.

    Raises:
        ValueError: The view, the id or a setting is not valid.

    Example:
        >>> model = stable_baselines3.PPO("MlpPolicy", make_vec_env(8, "scaled")).learn(10_000)
    """
    require_extra("stable_baselines3", "rl", "make_vec_env")
    from v2g_agents._vec_env import build_vec_env

    return build_vec_env(num_envs, view, reward, env, env_settings)


def train(
    out: PathLike,
    settings: TrainSettings | None = None,
    *,
    env: str = "V2GVPP-v0",
    progress: Callable[[float], object] | None = None,
    reward: Reward | None = None,
    **env_settings: Any,
) -> Path:
    """Train a policy on the training split, and return the path of its `.npz` file.

    Training runs in rounds, and keeps the policy of the round with the highest profit on the
    validation split. The fleet view keeps that of the last round. It needs the `rl` extra.

    Args:
        out: The folder that gets `policy.npz`, `checkpoint.pt` and TensorBoard's logs. A second
            call with the same folder and settings carries on from the checkpoint.
        settings: How to train. By default it is PPO with the per-car view.
        env: The id of the environment.
        progress: It is called with the share of the work that is done, from 0 to 1.
        reward: A reward of your own, as in `make_vec_env`. It then also takes the place of profit
            in choosing the best round. The fleet view takes none.
        **env_settings: The arguments of `gym.make`, apart from `split`.

    Raises:
        ValueError: A setting is not valid, or two do not go together.
        DataError: `out` holds a run with other settings or data, or no car arrives in the
            training split.

    Example:
        >>> path = train("runs/ppo", TrainSettings(steps=200_000), days=7)
        >>> policy = load_policy(path)
    """
    require_extra("stable_baselines3", "rl", "Training")
    require_extra("tensorboard", "rl", "Training")
    from v2g_agents._training import run_training

    return run_training(
        Path(out), settings or TrainSettings(), with_defaults(env, env_settings), progress, reward
    )
