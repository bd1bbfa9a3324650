"""From an environment, inside any wrappers, to what an agent may know of it."""

from typing import Any

import gymnasium as gym

from v2g_gym._arrays import Observation
from v2g_gym._env import core
from v2g_gym._toolkit.future import Future
from v2g_gym._toolkit.model import Model

_TRAINING_DAYS = 7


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


def training_env(env: Any, num_envs: int | None = None, **settings: Any) -> Any:
    """Return a new environment to train in: the same plant and spaces, on the training split.

    A study hands an agent the environment that it will be scored in, and flags an agent that steps
    it. Train in this one instead. `env` itself is left untouched, and its wrappers are not copied.

    Args:
        env: A single or a native vector environment, inside any wrappers.
        num_envs: With a number, the result is a vector environment of that many lanes.
        **settings: Arguments of `gym.make` or `gym.make_vec` to change. Episodes last seven days
            unless `days` says otherwise. `split="val"` gives an environment to validate in.

    Raises:
        ValueError: `split` is the test split, or the validation split while `env` is scored on it.
    """
    inner = getattr(env, "unwrapped", None)
    timeline = getattr(inner, "_timeline", None)
    if timeline is None:
        raise TypeError(f"Expected an environment of v2g-gym, not {type(env).__name__}.")
    split = settings.get("split", "train")
    if split == "test" or split == timeline.settings.split == "val":
        raise ValueError(
            f"training_env does not open the {split} split, because scores come from there. "
            "Leave out split to train on the training split."
        )

    same_plant = vars(timeline.settings) | {
        "dataset": timeline.dataset,
        "chargers": timeline.chargers,
        "split": "train",
        "days": _TRAINING_DAYS,
    }
    spec = env.unwrapped.spec
    env_id = spec.id if spec else "V2GVPP-v0"
    if num_envs is None:
        return gym.make(env_id, **(same_plant | settings))
    return gym.make_vec(env_id, num_envs, **(same_plant | settings))


def look_ahead(env: gym.Env[Any, Any]) -> Future:
    """Return the real `prices` and `stays` of the episode that is running, for an oracle.

    The result of an evaluation in which this was called is flagged as having seen the future.
    All calls in one episode return the same object. So an oracle can ask at every step, and plan
    again only when the answer is a new one.

    Raises:
        gymnasium.error.ResetNeeded: No episode has started.
    """
    return core(env)._look_ahead()


def reset_as_pieces(env: Any, seed: int, starts: list[str]) -> Observation:
    """Start each lane of a vector environment on a date, as a piece of one run through its split.

    Cars that arrive after a lane's first step get the owners that they have in a single
    environment which runs the whole split under this seed. This is for studies, and is not public.
    """
    observation: Observation = env.reset(seed=[seed] * len(starts), options={"start": starts})[0]
    env.unwrapped._batch.draw_owners_as_one_run()
    return observation
