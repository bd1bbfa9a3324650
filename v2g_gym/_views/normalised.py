"""Telling whether a Stable-Baselines3 model saw its observations through `VecNormalize`.

A saved model holds no statistics, but it keeps an observation as it came and one as it was seen.
Every view starts with a flag, whether a car is connected, which normalising makes a fraction.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def is_normalised(seen: Any, original: Any) -> bool:
    """Whether `seen` has been normalised and `original` has not. They may be of different steps."""
    return seen is not None and original is not None and _whole(original) and not _whole(seen)


def trained_normalised(model: Any) -> bool:
    seen, original = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    return is_normalised(seen, original)


def normaliser(model: Any, first: Any) -> Callable[[Any], Any]:
    """What shows `model` observations such as `first` as it saw them in training."""
    statistics = getattr(model, "get_vec_normalize_env", lambda: None)()
    if not is_normalised(first, getattr(model, "_last_original_obs", None)):  # By a wrapper.
        if statistics is not None:
            return statistics.normalize_obs  # type: ignore[no-any-return]
        if trained_normalised(model):
            raise ValueError(
                "This model was trained under VecNormalize, and has lost its statistics. Load it "
                "with env=VecNormalize.load(file, envs)."
            )
    return lambda observation: observation


def _whole(observation: Any) -> bool:
    if isinstance(observation, Mapping):
        observation = observation.get("connected", next(iter(observation.values())))
    return not (np.atleast_1d(observation)[..., 0] % 1).any()
