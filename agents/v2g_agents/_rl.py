"""The entrances to what needs torch, which is loaded only when one of them is called."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from v2g_agents._settings import Reward, TrainSettings
from v2g_gym._errors import require_extra, with_defaults
from v2g_gym._storage import PathLike

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def make_vec_env(
    num_envs: int,
    view: str = "dict",
    *,
    env: str = "V2GVPP-v0",
    reward: Reward | None = None,
    **env_settings: Any,
) -> "VecEnv":
    """A Stable-Baselines3 `VecEnv` over `gym.make_vec(env, num_envs, **env_settings)`.

    Views:
        "dict": the environment as it is.
        "scaled": with `ScaledObservation` and `ControllableReward`.
        "aggregate": with those and `AggregateAction`, by least laxity.
        "per-car": `PerCar`, with each charger as an environment of its own. An episode is one
            car's stay, and the reward is the car's.

    `reward(usual, info, before, after)` replaces the view's usual reward, and returns its shape.
    It gets all lanes at once: that reward, the step's `info`, and the plant's own observations.
    """
    require_extra("stable_baselines3", "rl", "make_vec_env")
    from v2g_agents._vec_env import build_vec_env

    return build_vec_env(num_envs, view, reward, with_defaults(env, env_settings))


def train(
    out: PathLike,
    settings: TrainSettings | None = None,
    *,
    env: str = "V2GVPP-v0",
    progress: Callable[[float], object] | None = None,
    reward: Reward | None = None,
    **env_settings: Any,
) -> Path:
    """Train on the training split, and return the file of the policy that did best on validation.

    The folder `out` gets `policy.npz`, a checkpoint and TensorBoard's logs. A second call with the
    same settings carries on from the checkpoint. `progress` is called with the share that is done,
    and the id `env` and `env_settings` are those of `gym.make`. `reward` is as in `make_vec_env`,
    and then also decides, in place of profit, which policy did best. The fleet view keeps the last.
    """
    require_extra("stable_baselines3", "rl", "Training")
    require_extra("tensorboard", "rl", "Training")
    from v2g_agents._training import run_training

    return run_training(
        Path(out), settings or TrainSettings(), with_defaults(env, env_settings), progress, reward
    )
