"""From an environment, inside any wrappers, to what an agent may know of it."""

from typing import Any

import gymnasium as gym

from v2g_gym._env import core
from v2g_gym._toolkit.future import Future
from v2g_gym._toolkit.model import Model


def model_of(env: Any) -> Model:
    """The rules of the plant and its training data, for a single or a vector environment."""
    inner = getattr(env, "unwrapped", None)
    model = getattr(inner, "_model", None)
    if model is None and hasattr(inner, "get_attr"):  # A vector of separate environments.
        model = env.unwrapped.get_attr("_model")[0]
    if not isinstance(model, Model):
        raise TypeError(f"Expected an environment of v2g-gym, not {type(env).__name__}.")
    return model


def look_ahead(env: gym.Env[Any, Any]) -> Future:
    """The real prices and stays of the episode that is running. Its result will be flagged.

    All calls in one episode return the same object, so an oracle can ask at every step and plan
    again only when the answer is a new one.
    """
    return core(env)._look_ahead()
