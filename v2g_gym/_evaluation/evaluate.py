"""One episode under a policy."""

import inspect
import time
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from v2g_gym._env import V2GEnv, core
from v2g_gym._errors import looks_ahead
from v2g_gym._evaluation.result import Result
from v2g_gym._fleet.records import BOOKS, Refusal
from v2g_gym._timeline.stays import signed_terms
from v2g_gym._timeline.timeline import Timeline
from v2g_gym._version import __version__

_PROGRESS_HOURS = 168
_OUTCOMES = ["turned away", "signed", *(why.name.lower().replace("_", " ") for why in Refusal)]


def evaluate(
    policy: Any,
    env: gym.Env[Any, Any],
    seed: int | None = 0,
    *,
    start: str | None = None,
    progress: Callable[[float], object] | None = None,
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
    """
    if not (callable(policy) or hasattr(policy, "predict")):
        raise TypeError(f"A policy must be callable or have predict(), and {policy!r} has neither.")
    if not getattr(policy, "without_contracts", False):
        return _run(policy, env, seed, start, progress)
    with core(env)._offering_no_contracts():
        return _run(policy, env, seed, start, progress)


def _run(
    policy: Any,
    env: gym.Env[Any, Any],
    seed: int | None,
    start: str | None,
    progress: Callable[[float], object] | None,
) -> Result:
    plant = core(env)
    copies = plant._copies
    observation, _ = env.reset(seed=seed, options=None if start is None else {"start": start})
    if hasattr(policy, "reset"):
        takes_seed = "seed" in inspect.signature(policy.reset).parameters
        policy.reset(**{"seed": seed} if takes_seed else {})
    act = _predictor(policy) if hasattr(policy, "predict") else policy
    lane = plant._batch.state.lanes[0]
    first, hours = int(lane["start"]), plant._hours_to_end

    rows, entries, done = [], itemgetter(*BOOKS.names or ()), False
    began = time.perf_counter()
    while not done:
        observation, _, terminated, truncated, info = env.step(act(observation))
        rows.append(entries(info))
        done = terminated or truncated
        if progress and (done or len(rows) % _PROGRESS_HOURS == 0):
            progress(len(rows) / hours)
    seconds = time.perf_counter() - began
    if len(rows) != hours:
        raise ValueError(
            f"A wrapper made {len(rows)} steps of an episode of {hours} hours, so its profit would "
            "not compare with others. Set the length with days= instead."
        )

    timeline = plant._timeline
    ledger = pd.DataFrame(np.array(rows, BOOKS), timeline.dataset.prices.index[first:][:hours])
    for name in ("day_ahead", "shortage", "surplus"):
        ledger[f"{name}_price"] = timeline.settlement(first, first + hours)[name]
    parts = {
        "policy": policy,
        "forecaster": timeline.settings.forecaster,
        "bidder": timeline.bidder,
    }
    flags = {role: looks_ahead(part) for role, part in parts.items()}
    flags["policy"] |= plant._looked_ahead or plant._copies > copies
    return Result(
        ledger,
        _session_ledger(plant, first, first + hours),
        _describe_run(timeline) | {"seed": None if seed is None else int(seed)},
        tuple(role for role, flagged in flags.items() if flagged),
        seconds / hours,
        getattr(policy, "profit_bound", None),
    )


def _describe_run(timeline: Timeline) -> dict[str, Any]:
    """The settings and data of an environment, in JSON's types."""
    dataset = timeline.dataset
    return {
        "version": __version__,
        "settings": timeline.described_settings(),
        "timezone": dataset.timezone,
        "data_fingerprint": dataset.fingerprint,
        "checksums": dict(dataset.checksums),
        "notes": list(dataset.notes),
    }


def _predictor(model: Any) -> Callable[[Any], Any]:
    state: Any = None

    def act(observation: Any) -> Any:
        nonlocal state
        memory = {} if state is None else {"state": state}  # Only recurrent policies have one.
        action, state = model.predict(observation, deterministic=True, **memory)
        return action

    return act


def _session_ledger(plant: V2GEnv, first: int, end: int) -> pd.DataFrame:
    site = plant._timeline.site
    rows = slice(site.first_stay[first], site.first_stay[end])
    stays, visits = site.stays[rows], plant._batch.state.visits[rows]
    terms, times = signed_terms(site, visits), plant._timeline.dataset._calendar.local
    outcome = np.where(visits["charger"] < 0, 0, 1 - np.minimum(visits["contract"], 0))
    soc_arrival = stays["stored_kwh"] / stays["capacity_kwh"]
    energies = ("billed_kwh", "cut_kwh", "unserved_kwh", "charged_kwh", "discharged_kwh")
    return pd.DataFrame(
        {
            "arrival": times[stays["arrival"]].tz_convert("UTC"),
            "departure": times[stays["arrival"] + visits["hours"]].tz_convert("UTC"),
            "charger": visits["charger"],
            "outcome": pd.Categorical.from_codes(outcome, pd.Index(_OUTCOMES)),
            "contract": np.maximum(visits["contract"], -1),
            "contract_kwh": terms["energy_kwh"],
            "contract_hours": terms["hours"],
            "payoff": terms["payoff"],
            **{name: visits[name] for name in energies},
            "soc_arrival": soc_arrival,
            "soc_departure": np.where(outcome == 0, soc_arrival, visits["soc_departure"]),
        }
    )
