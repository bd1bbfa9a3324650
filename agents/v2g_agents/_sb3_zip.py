"""A user's own Stable-Baselines3 model. Loading one unpickles it, which runs its code."""

import json
import pickle
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

from v2g_agents._sb3_files import statistics_files
from v2g_gym import Observation
from v2g_gym._errors import DataError
from v2g_gym._views import (
    VIEWS,
    Shape,
    acted_as,
    is_normalised,
    seen_as,
    trained_normalised,
    view_spaces,
)

# By the module of the policy's class. A2C's policy is PPO's, and DDPG's is TD3's.
_LOADERS: dict[str, Any] = {"common": PPO, "sac": SAC, "td3": TD3}


def load_model(path: Path, shape: Shape) -> Callable[[Observation], np.ndarray]:
    """Load the model, and tell from its spaces which view of the environment it was trained on."""
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
        algorithm = _LOADERS[module.removeprefix("stable_baselines3.").partition(".")[0]]
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise DataError(
            f"{path} is not a model of Stable-Baselines3's PPO, A2C, SAC, TD3 or DDPG. Load other "
            "kinds in a function of your own, and pass module:function."
        ) from None
    # Nothing is learned here, so the buffers can be as small as they come.
    small = {"n_envs": 1, "n_steps": 2} if algorithm is PPO else {"n_envs": 1, "buffer_size": 1}
    model = algorithm.load(path, device="cpu", custom_objects=small)
    spaces = (model.observation_space, model.action_space)
    # An aggregate action is left out: the file does not say how it was shared among the cars.
    views = [view for view in VIEWS if view != "aggregate" and view_spaces(view, shape) == spaces]
    cars = batch_space(view_spaces("per-car", shape)[0], shape.chargers)
    if spaces == (cars, view_spaces("dict", shape)[1]):  # Trained in `PerCar` itself.
        views = ["per-car"]
    if not views:
        raise DataError(
            f"{path} was trained on other spaces than those of this environment, which has "
            f"{shape.chargers} chargers, steps of {60 // shape.per_hour} minutes and "
            f"{'a' if shape.peak else 'no'} peak_price. If wrappers made them, apply those in a "
            "function of your own, and pass module:function."
        )
    statistics = _statistics(path, model)

    def policy(observation: Observation) -> np.ndarray:
        seen = seen_as(views[0], observation)
        seen = statistics.normalize_obs(seen) if statistics else seen
        choice, _ = model.predict(seen, deterministic=True)
        return acted_as(views[0], choice, observation)

    return policy


def _statistics(path: Path, model: Any) -> VecNormalize | None:
    """The model's `VecNormalize`, from a file that is named after it."""
    files = statistics_files(path)
    file = next(filter(Path.is_file, files), None)
    if file is None:
        if trained_normalised(model):
            raise DataError(
                f"{path} was trained under VecNormalize, and needs its statistics. Save them "
                f"beside it: model.get_vec_normalize_env().save({str(files[0])!r})."
            )
        return None
    try:
        statistics = pickle.loads(file.read_bytes())
    except Exception as error:  # Damaged pickles raise almost anything.
        raise DataError(f"{file} cannot be read as a saved VecNormalize: {error}") from error
    seen = model._last_obs
    if (
        not isinstance(statistics, VecNormalize)
        or statistics.observation_space != model.observation_space
        or (seen is not None and is_normalised(statistics.normalize_obs(seen), seen))
    ):
        raise DataError(f"{file} is not the VecNormalize that {path.name} was trained under.")
    return statistics
