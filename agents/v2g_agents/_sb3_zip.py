"""Loading a user's Stable-Baselines3 model. That unpickles it, which can run any code."""

import itertools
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

# The class that loads a model, by the subpackage of Stable-Baselines3 that defines its policy.
# A2C has the same policy as PPO, and DDPG the same as TD3.
_ALGORITHM_BY_SUBPACKAGE: dict[str, Any] = {"common": PPO, "sac": SAC, "td3": TD3}

_STEPS_PER_HOUR = (1, 2, 4)


def load_model(path: Path, shape: Shape) -> Callable[[Observation], np.ndarray]:
    """Return the model in a `.zip` as a deterministic policy for an environment of this shape.

    Raises:
        DataError: The file is no such model, the model was trained on other spaces, or the
            statistics with which it normalised its observations are missing.
    """
    algorithm = _algorithm_of(path)
    # Nothing is learned here, so the buffers are made as small as they can be.
    if algorithm is PPO:
        small_buffers = {"n_envs": 1, "n_steps": 2}
    else:
        small_buffers = {"n_envs": 1, "buffer_size": 1}
    model = algorithm.load(path, device="cpu", custom_objects=small_buffers)
    view = _view_of(model, shape, path)
    statistics = _load_statistics(path, model)

    def policy(observation: Observation) -> np.ndarray:
        features = seen_as(view, observation)
        if statistics:
            features = statistics.normalize_obs(features)
        choice, _ = model.predict(features, deterministic=True)
        return acted_as(view, choice, observation)

    return policy


def _algorithm_of(path: Path) -> Any:
    """Return the class that can load a saved model, from the policy class that its file names."""
    try:
        with zipfile.ZipFile(path) as archive:
            description = json.loads(archive.read("data"))
        policy_module = description["policy_class"]["__module__"]
        subpackage = policy_module.removeprefix("stable_baselines3.").partition(".")[0]
        return _ALGORITHM_BY_SUBPACKAGE[subpackage]
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise DataError(
            f"{path} is not a model of Stable-Baselines3's PPO, A2C, SAC, TD3 or DDPG. Load other "
            "kinds in a function of your own, and pass module:function."
        ) from None


def _view_of(model: Any, shape: Shape, path: Path) -> str:
    """Return the view of the environment that the model was trained on, judged by its spaces."""
    view = _matching_view(model, shape)
    if view:
        return view

    trained_shape = _trained_shape(model, shape)
    if trained_shape is None:
        raise DataError(
            f"{path} was trained on other spaces than those of this environment, which has "
            f"{_describe(shape)}. If wrappers made them, write a function that returns "
            "(model, env under those wrappers), and pass module:function."
        )
    is_blind_to_meter = shape.meter and not trained_shape.meter
    blindness = ", so it cannot see the meter" if is_blind_to_meter else ""
    raise DataError(
        f"{path} was trained on other spaces: for {_describe(trained_shape)}{blindness}. "
        f"This environment has {_describe(shape)}. A model that is trained in "
        "v2g_gym.training_env(env) fits."
    )


def _matching_view(model: Any, shape: Shape) -> str | None:
    """Return the view that has the model's spaces in an environment of this shape, if one does."""
    model_spaces = (model.observation_space, model.action_space)

    # Under the `PerCar` wrapper, a model sees the rows of all chargers and acts for all at once.
    one_cars_features, _ = view_spaces("per-car", shape)
    _, all_chargers_actions = view_spaces("dict", shape)
    if model_spaces == (batch_space(one_cars_features, shape.chargers), all_chargers_actions):
        return "per-car"

    for view in VIEWS:
        # An aggregate action is left out: the file does not say how it was shared among the cars.
        if view != "aggregate" and view_spaces(view, shape) == model_spaces:
            return view
    return None


def _trained_shape(model: Any, env_shape: Shape) -> Shape | None:
    """Return the shape of an environment that the model would fit, or None if there is none.

    A model has an action for each charger. One with a single action is taken to act for one car
    at a time, so it is tried with the chargers of `env_shape`.
    """
    actions = int(np.prod(model.action_space.shape or 1))
    chargers = actions if actions > 1 else env_shape.chargers
    for meter, per_hour, peak in itertools.product((False, True), _STEPS_PER_HOUR, (False, True)):
        candidate = Shape(chargers, per_hour, peak, meter)
        if _matching_view(model, candidate):
            return candidate
    return None


def _describe(shape: Shape) -> str:
    """Write a shape in words, such as "47 chargers, steps of 15 minutes and no peak price"."""
    peak = "a peak price" if shape.peak else "no peak price"
    words = f"{shape.chargers} chargers, steps of {60 // shape.per_hour} minutes and {peak}"
    return f"{words}, behind a meter" if shape.meter else words


def _load_statistics(path: Path, model: Any) -> VecNormalize | None:
    """Return the `VecNormalize` that was saved with the model at `path`, or None if it needs none.

    Raises:
        DataError: The model needs one and there is none, or the file is damaged or another's.
    """
    candidates = statistics_files(path)
    existing = [file for file in candidates if file.is_file()]
    if not existing:
        if trained_normalised(model):
            raise DataError(
                f"{path} was trained under VecNormalize, and needs its statistics. Save them "
                f"beside it: model.get_vec_normalize_env().save({str(candidates[0])!r})."
            )
        return None

    file = existing[0]
    try:
        statistics: VecNormalize = pickle.loads(file.read_bytes())
    except Exception as error:  # A damaged pickle can raise almost anything.
        raise DataError(f"{file} cannot be read as a saved VecNormalize: {error}") from error
    if not _could_belong_to(statistics, model):
        raise DataError(f"{file} is not the VecNormalize that {path.name} was trained under.")
    return statistics


def _could_belong_to(statistics: object, model: Any) -> bool:
    """Return whether `statistics` could be the `VecNormalize` that the model was trained under."""
    if not isinstance(statistics, VecNormalize):
        return False
    if statistics.observation_space != model.observation_space:
        return False
    last_seen = model._last_obs  # A saved model keeps the last observation that it was shown.
    if last_seen is None:
        return True
    # If that one is still raw and these statistics would normalise it, it never went through them.
    return not is_normalised(statistics.normalize_obs(last_seen), last_seen)
