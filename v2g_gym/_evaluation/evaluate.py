"""One episode under a policy."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import gymnasium as gym

from v2g_gym._env import V2GEnv, core
from v2g_gym._errors import looks_ahead
from v2g_gym._evaluation.journal import Journal
from v2g_gym._evaluation.result import Result
from v2g_gym._evaluation.tables import car_table, session_table, step_table
from v2g_gym._evaluation.timing import Stopwatch
from v2g_gym._peeking import Uses, uses_of
from v2g_gym._timeline.timeline import Timeline
from v2g_gym._version import __version__
from v2g_gym._views.normalised import normaliser

_STEPS_BETWEEN_REPORTS = 168


def evaluate(
    policy: Any,
    env: gym.Env[Any, Any],
    seed: int | None = 0,
    *,
    start: str | None = None,
    progress: Callable[[float], object] | None = None,
    by_car: bool = False,
) -> Result:
    """Run one episode, and return its profit and its ledgers.

    Args:
        policy: A callable from observation to action, or an object with a `predict` method like
            that of Stable-Baselines3. These members are used if it has them:
            `reset` is called before the first step, with `seed` if it has that parameter.
            A true `without_contracts` means that no contracts are offered during this call.
            `profit_bound` becomes the result's `bound`.
        env: The environment, with any wrappers. The result comes from the plant's own books,
            whatever the wrappers do to the reward or to `info`.
        seed: It decides the first day and the owners' types, and seeds `env.action_space`. Under
            one seed, all policies meet the same cars.
        start: The episode's first day, such as "2019-03-04".
        progress: It is called now and then with the share of the episode that is done.
        by_car: Whether to keep `Result.cars`, the table of each car's flow and SoC in every step.

    Returns:
        The result. Its `look_ahead` names the policy if that called `look_ahead`, or copied or
        stepped the environment itself.

    Raises:
        ValueError: A wrapper changed the seed, or did not let the episode run from start to end.
    """
    if not (callable(policy) or hasattr(policy, "predict")):
        raise TypeError(f"A policy must be callable or have predict(), and {policy!r} has neither.")
    plant = core(env)
    without_contracts = getattr(policy, "without_contracts", False)
    with plant._offering_no_contracts() if without_contracts else nullcontext():
        uses_before = uses_of(plant)
        observation = _start_episode(policy, env, seed, start)
        act = _predictor(policy, observation) if hasattr(policy, "predict") else policy

        journal = Journal(plant, by_car=by_car)
        stopwatch = Stopwatch()
        with journal.listening(), stopwatch.running():
            _play(act, env, observation, journal, progress)
        if journal.stay_outcomes is None:
            raise ValueError(
                f"A wrapper or the policy made {journal.steps_made} steps of an episode of "
                f"{len(journal.ledgers)}, or started it again, so its profit would not compare "
                "with others. Set the length with days= instead."
            )

        timeline = plant._timeline
        first = journal.first_step
        sessions = session_table(timeline, journal.stay_outcomes, first, journal.end)
        return Result(
            step_table(timeline, journal.ledgers, first),
            sessions,
            _describe_run(timeline, seed),
            _who_saw_the_future(policy, plant, uses_of(plant).since(uses_before), journal),
            stopwatch.seconds / journal.steps_made,
            getattr(policy, "profit_bound", None),
            car_table(timeline, journal.cars_by_step, sessions, first) if by_car else None,
        )


def _start_episode(policy: Any, env: gym.Env[Any, Any], seed: int | None, start: str | None) -> Any:
    """Reset the environment and then the policy, and return the first observation."""
    observation, _ = env.reset(seed=seed, options=None if start is None else {"start": start})
    if seed is not None:
        if core(env).np_random_seed != seed:
            raise ValueError(
                f"A wrapper in {env} did not pass seed={seed} on, so the policy would meet other "
                "drivers than its rivals do. Its reset() must call self.env.reset(seed=seed, "
                "options=options)."
            )
        env.unwrapped.action_space.seed(int(seed))
        env.action_space.seed(int(seed))
    if hasattr(policy, "reset"):
        takes_seed = "seed" in inspect.signature(policy.reset).parameters
        policy.reset(**{"seed": seed} if takes_seed else {})
    return observation


def _play(
    act: Callable[[Any], Any],
    env: gym.Env[Any, Any],
    observation: Any,
    journal: Journal,
    progress: Callable[[float], object] | None,
) -> None:
    """Step the environment with the actions of `act`, until it says that the episode is over."""
    steps = len(journal.ledgers)
    done = False
    while not done:
        observation, _, terminated, truncated, _ = env.step(act(observation))
        done = terminated or truncated
        if progress and (done or journal.steps_made % _STEPS_BETWEEN_REPORTS == 0):
            progress(journal.steps_made / steps)


def _who_saw_the_future(
    policy: Any, plant: V2GEnv, uses: Uses, journal: Journal
) -> tuple[str, ...]:
    """Return which of "policy", "forecaster" and "bidder" may have known the episode in advance.

    Each can say so itself. The policy is also named if `uses`, the uses of the environment during
    the evaluation, go beyond the episode's own steps.
    """
    has_peeked = (
        plant._has_unspent_look
        or uses.looks_ahead > 0
        or uses.copies > 0
        or uses.steps > journal.steps_made
    )
    saw_the_future = {
        "policy": has_peeked or looks_ahead(policy),
        "forecaster": looks_ahead(plant._timeline.settings.forecaster),
        "bidder": looks_ahead(plant._timeline.bidder),
    }
    return tuple(role for role, saw in saw_the_future.items() if saw)


def _describe_run(timeline: Timeline, seed: int | None) -> dict[str, Any]:
    """Return the settings, the data and the seed of a run, in JSON's types."""
    dataset = timeline.dataset
    settings = timeline.settings
    return {
        "version": __version__,
        "settings": timeline.described_settings(),
        "timezone": dataset.timezone,
        "data_fingerprint": dataset.fingerprint(settings.step_minutes, settings.early_departures),
        "checksums": dict(dataset.checksums),
        "notes": list(timeline.notes),
        "seed": None if seed is None else int(seed),
    }


def _predictor(model: Any, first_observation: Any) -> Callable[[Any], Any]:
    """Return a function from observation to action, for a model with a `predict` method.

    `predict` may return the action, or the pair of action and state as Stable-Baselines3 does. It
    is asked for its deterministic action if it has that parameter.
    """
    as_in_training = normaliser(model, first_observation)
    options = {"deterministic": True} if _accepts(model.predict, "deterministic") else {}
    state: Any = None

    def act(observation: Any) -> Any:
        nonlocal state
        memory = {} if state is None else {"state": state}  # Only recurrent policies have one.
        prediction = model.predict(as_in_training(observation), **options, **memory)
        if not isinstance(prediction, tuple):
            return prediction
        action, state = prediction
        return action

    return act


def _accepts(function: Callable[..., Any], keyword: str) -> bool:
    """Return whether a function can be called with this keyword argument."""
    parameters = inspect.signature(function).parameters
    takes_any = any(p.kind is inspect.Parameter.VAR_KEYWORD for p in parameters.values())
    return takes_any or keyword in parameters
