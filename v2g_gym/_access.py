"""From an environment, inside any wrappers, to what an agent may know of it."""

from typing import Any

import gymnasium as gym

from v2g_gym._env import core
from v2g_gym._toolkit.future import Future
from v2g_gym._toolkit.model import Model


def model_of(env: Any) -> Model:
    """Return the plant's rules, its planners and its training data, but nothing of its future.

    `env` is a single or a vector environment, inside any wrappers. Anything else raises
    `TypeError`.
    """
    inner = getattr(env, "unwrapped", None)
    model = getattr(inner, "_model", None)
    if model is None and hasattr(inner, "get_attr"):  # A vector of separate environments.
        model = env.unwrapped.get_attr("_model")[0]
    if not isinstance(model, Model):
        raise TypeError(f"Expected an environment of v2g-gym, not {type(env).__name__}.")
    return model


def look_ahead(env: gym.Env[Any, Any]) -> Future:
    """Return the real `prices` and `stays` of the episode that is running, for an oracle.

    The result of an evaluation in which this was called is flagged as having seen the future.
    All calls in one episode return the same object. So an oracle can ask at every step, and plan
    again only when the answer is a new one.

    Raises:
        gymnasium.error.ResetNeeded: No episode has started.
    """
    return core(env)._look_ahead()
