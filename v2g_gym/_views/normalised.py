"""Telling whether a Stable-Baselines3 model saw its observations through `VecNormalize`.

Such a model acts badly on raw observations, and its file does not hold the statistics. But it does
keep its last observation twice: as the environment gave it, and as the network saw it. Every view
starts with a flag of 0 or 1 that says whether a car is connected, and normalising turns that flag
into a fraction.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def is_normalised(seen: Any, original: Any) -> bool:
    """Return whether the observation `seen` has been normalised, while `original` has not.

    The two may be of different steps. If either is None, the answer is False.
    """
    if seen is None or original is None:
        return False
    return _starts_with_whole_number(original) and not _starts_with_whole_number(seen)


def trained_normalised(model: Any) -> bool:
    """Return whether a Stable-Baselines3 model was trained on normalised observations."""
    seen = getattr(model, "_last_obs", None)
    original = getattr(model, "_last_original_obs", None)
    return is_normalised(seen, original)


def normaliser(model: Any, first_observation: Any) -> Callable[[Any], Any]:
    """Return a function that gives observations the form in which `model` saw them in training.

    The function changes nothing if the model was trained on raw observations, or if
    `first_observation` shows that a wrapper already normalises them.

    Raises:
        ValueError: The model needs normalised observations, but lacks the statistics.
    """
    original = getattr(model, "_last_original_obs", None)
    if is_normalised(first_observation, original):
        return _unchanged
    statistics = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if statistics is not None:
        return statistics.normalize_obs  # type: ignore[no-any-return]
    if trained_normalised(model):
        raise ValueError(
            "This model was trained under VecNormalize, and has lost its statistics. Load it "
            "with env=VecNormalize.load(file, envs)."
        )
    return _unchanged


def _unchanged(observation: Any) -> Any:
    """Return the observation as it is."""
    return observation


def _starts_with_whole_number(observation: Any) -> bool:
    """Return whether the observation's first number is whole, in every row of a batch.

    Of a dict, this looks at `connected`, or at the first entry if there is no such key.
    """
    if isinstance(observation, Mapping):
        observation = observation.get("connected", next(iter(observation.values())))
    first_numbers = np.atleast_1d(observation)[..., 0]
    return not (first_numbers % 1).any()
