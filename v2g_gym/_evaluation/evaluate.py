"""One episode under a policy."""

import inspect
import time
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import gymnasium as gym
import numpy as np

from v2g_gym._env import core
from v2g_gym._errors import looks_ahead
from v2g_gym._evaluation.result import Result
from v2g_gym._evaluation.tables import car_table, session_table, step_table
from v2g_gym._timeline.timeline import Timeline
from v2g_gym._version import __version__
from v2g_gym._views.normalised import normaliser

_PROGRESS_STEPS = 168


def evaluate(
    policy: Any,
    env: gym.Env[Any, Any],
    seed: int | None = 0,
    *,
    start: str | None = None,
    progress: Callable[[float], object] | None = None,
    by_car: bool = False,
) -> Result:
    """Run one episode and return its profit and ledgers.

    Args:
        policy: A callable from observation to action, or anything with Stable-Baselines3's
            `predict`. If it has a `reset` method, that is called first, with `seed` if it
            has that parameter. If its `without_contracts` is true, none are offered during this
            call, and its `profit_bound` becomes the result's `bound`.
        env: The environment, with any wrappers. Profit is the plant's, whatever they do to the
            reward.
        seed: Decides the start and the owners' types. Under one seed all policies meet the same.
        start: The episode's first day, such as "2019-03-04".
        progress: Called now and then with the share of the episode that is done.
        by_car: Also keep `cars`, the table of each car's flow and SoC in every step.
    """
    if not (callable(policy) or hasattr(policy, "predict")):
        raise TypeError(f"A policy must be callable or have predict(), and {policy!r} has neither.")
    if not getattr(policy, "without_contracts", False):
        return _run(policy, env, seed, start, progress, by_car)
    with core(env)._offering_no_contracts():
        return _run(policy, env, seed, start, progress, by_car)


def _run(
    policy: Any,
    env: gym.Env[Any, Any],
    seed: int | None,
    start: str | None,
    progress: Callable[[float], object] | None,
    by_car: bool,
) -> Result:
    plant = core(env)
    copies = plant._copies
    observation, _ = env.reset(seed=seed, options=None if start is None else {"start": start})
    if hasattr(policy, "reset"):
        takes_seed = "seed" in inspect.signature(policy.reset).parameters
        policy.reset(**{"seed": seed} if takes_seed else {})
    act = _predictor(policy, observation) if hasattr(policy, "predict") else policy
    lane = plant._batch.state.lanes[0]
    first, steps, timeline = int(lane["start"]), plant._steps_to_end, plant._timeline

    rows, log, entries, done = [], [], itemgetter(*timeline.info_keys), False
    began = time.perf_counter()
    while not done:
        cars = plant._batch.state.cars[0, : lane["used"]].copy() if by_car else None
        observation, _, terminated, truncated, info = env.step(act(observation))
        rows.append(entries(info))
        if cars is not None:
            here = np.flatnonzero(cars["steps_left"])
            log.append((cars[here], info["charge_kwh"][here]))
        done = terminated or truncated
        if progress and (done or len(rows) % _PROGRESS_STEPS == 0):
            progress(len(rows) / steps)
    seconds = time.perf_counter() - began
    if len(rows) != steps:
        raise ValueError(
            f"A wrapper made {len(rows)} steps of an episode of {steps}, so its profit would "
            "not compare with others. Set the length with days= instead."
        )

    end = first + steps
    sessions = session_table(timeline, plant._batch.state.stay_outcomes, first, end)
    parts = {
        "policy": policy,
        "forecaster": timeline.settings.forecaster,
        "bidder": timeline.bidder,
    }
    flags = {role: looks_ahead(part) for role, part in parts.items()}
    flags["policy"] |= plant._looked_ahead or plant._copies > copies
    return Result(
        step_table(timeline, rows, first),
        sessions,
        _describe_run(timeline) | {"seed": None if seed is None else int(seed)},
        tuple(role for role, flagged in flags.items() if flagged),
        seconds / steps,
        getattr(policy, "profit_bound", None),
        car_table(timeline, log, sessions, first) if by_car else None,
    )


def _describe_run(timeline: Timeline) -> dict[str, Any]:
    """The settings and data of an environment, in JSON's types."""
    dataset, settings = timeline.dataset, timeline.settings
    return {
        "version": __version__,
        "settings": timeline.described_settings(),
        "timezone": dataset.timezone,
        "data_fingerprint": dataset.fingerprint(settings.step_minutes, settings.early_departures),
        "checksums": dict(dataset.checksums),
        "notes": list(timeline.notes),
    }


def _predictor(model: Any, first: Any) -> Callable[[Any], Any]:
    state: Any = None
    seen = normaliser(model, first)

    def act(observation: Any) -> Any:
        nonlocal state
        memory = {} if state is None else {"state": state}  # Only recurrent policies have one.
        action, state = model.predict(seen(observation), deterministic=True, **memory)
        return action

    return act
