"""Calling an agent's function, and checking what it returned and what it did on the way."""

from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym

from v2g_gym import Result
from v2g_gym._errors import looks_ahead
from v2g_gym._peeking import Uses, uses_of
from v2g_studies._runs.users_code import policy_of
from v2g_studies._text import joined

# The key of `Result.run` that holds the note on an agent that peeked. It is saved with the result.
_PEEKING_NOTE_KEY = "peeking_note"
_ADVICE = "Train in v2g_gym.training_env(env), and plan with v2g_gym.model_of(env)."

PEEKED_WHILE_SCORED = (
    f"Its policy stepped, copied or looked into the environment while it was scored. {_ADVICE}"
)
"""The note on an agent whose function kept the rules, but whose policy did not."""


class MadeAgent(NamedTuple):
    """An agent that is ready to be evaluated, as in `evaluate(made.policy, made.env)`."""

    policy: Any
    env: gym.Env[Any, Any]
    """The environment that was given, under any wrappers that the agent put around it."""
    peeking_note: str | None
    """If the function used the environment to see ahead, what it did and what to do instead."""


def make_agent(agent: Any, env: gym.Env[Any, Any]) -> MadeAgent:
    """Call an agent's function with `env`, the environment that it will be scored in.

    The function may return a policy, or a pair of a policy and `env` under wrappers. It may reset
    `env`, as libraries do, but to step it, copy it or look ahead in it earns a `peeking_note`.

    Args:
        agent: A built-in agent's name, a `Found`, or a function.
        env: A single environment of v2g-gym, inside any wrappers.

    Raises:
        TypeError: The function returned another environment, or a tuple that is no such pair.
        ValueError: It returned a Stable-Baselines3 model that does not fit the environment.
    """
    uses_before = uses_of(env)
    returned = policy_of(agent, env)
    uses = uses_of(env).since(uses_before)

    policy, acting_env = _policy_and_env(returned, env)
    _check_sb3_model_fits(policy, acting_env)
    return MadeAgent(policy, acting_env, _describe_peeking(uses))


def flagged_if_it_saw_ahead(result: Result, agent: Any, made: MadeAgent) -> Result:
    """Return the result of `made`, flagged if the agent's function or its policy saw the future."""
    # An agent that declares that it sees the future does so on purpose, and needs no advice.
    if looks_ahead(agent) or looks_ahead(made.policy):
        return flagged_as_looking_ahead(result)
    if made.peeking_note:
        return flagged_for_peeking(result, made.peeking_note)
    if "policy" in result.look_ahead:
        return flagged_for_peeking(result, PEEKED_WHILE_SCORED)
    return result


def flagged_for_peeking(result: Result, note: str) -> Result:
    """Return the result, marked as that of a policy that saw the future, with a note on how."""
    return replace(flagged_as_looking_ahead(result), run=result.run | {_PEEKING_NOTE_KEY: note})


def flagged_as_looking_ahead(result: Result) -> Result:
    """Return the result, with the policy among the components that saw the future."""
    if "policy" in result.look_ahead:
        return result
    return replace(result, look_ahead=("policy", *result.look_ahead))


def peeking_note_of(results: list[Result]) -> str | None:
    """Return the first note that `flagged_for_peeking` left on one of the results, if any."""
    for result in results:
        if _PEEKING_NOTE_KEY in result.run:
            return str(result.run[_PEEKING_NOTE_KEY])
    return None


def _policy_and_env(returned: Any, env: gym.Env[Any, Any]) -> tuple[Any, gym.Env[Any, Any]]:
    """Return the policy and the environment that it acts in, given what a function returned."""
    is_policy = callable(returned) or hasattr(returned, "predict")
    if is_policy or not isinstance(returned, tuple):
        return returned, env
    if len(returned) != 2:
        raise TypeError(
            f"An agent returns policy or (policy, wrapped_env), not a tuple of {len(returned)}."
        )

    policy, wrapped_env = returned
    if not isinstance(wrapped_env, gym.Env):
        raise TypeError(
            "In (policy, wrapped_env), the second must be the given environment under Gymnasium "
            f"wrappers, such as PerCar(env), and not a {type(wrapped_env).__name__}."
        )
    if wrapped_env.unwrapped is not env.unwrapped:
        raise TypeError(
            "In (policy, wrapped_env), the second is another environment than the one that the "
            "function was given. Put the same wrappers around the given one, as in PerCar(env)."
        )
    return policy, wrapped_env


def _describe_peeking(uses: Uses) -> str | None:
    """Return the note on a function that made these uses of its environment, or None for none."""
    deeds = []
    if uses.steps:
        deeds.append("stepped")
    if uses.copies:
        deeds.append("copied")
    if uses.looks_ahead:
        deeds.append("looked into")
    if not deeds:
        return None
    return f"Its function {joined(deeds)} an environment that it was to be scored in. {_ADVICE}"


def _check_sb3_model_fits(policy: Any, env: gym.Env[Any, Any]) -> None:
    """Raise a `ValueError` if `policy` is a Stable-Baselines3 model for other observations.

    Left alone, such a model would fail at its first step, and end the whole study.
    """
    if not hasattr(policy, "get_vec_normalize_env"):
        return
    trained_widths = _widths(policy.observation_space)
    given_widths = _widths(env.observation_space)
    if trained_widths == given_widths:
        return

    trained_chargers = trained_widths.get("connected")
    given_chargers = given_widths.get("connected")
    if trained_chargers and given_chargers and trained_chargers != given_chargers:
        difference = f"{trained_chargers} chargers, and the environment has {given_chargers}"
    else:
        name = next(
            name
            for name in trained_widths | given_widths
            if trained_widths.get(name) != given_widths.get(name)
        )
        difference = (
            f"{trained_widths.get(name, 'no')} entries of {name!r}, and the environment gives "
            f"{given_widths.get(name, 'none')}"
        )
    raise ValueError(
        f"The model was trained on {difference}. Train it in v2g_gym.training_env(env), and if "
        "that is under wrappers, return (model, env under the same wrappers)."
    )


def _widths(space: gym.Space[Any]) -> dict[str, int]:
    """Return the length of the last axis of each part of an observation, by the part's name.

    The other axes do not count, since a model that was trained on one row can take many.
    """
    parts = space.spaces if isinstance(space, gym.spaces.Dict) else {"observation": space}
    return {name: part.shape[-1] for name, part in parts.items() if part.shape}
