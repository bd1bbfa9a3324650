"""How fast the baselines that plan are."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym

import v2g_baselines
import v2g_gym
from speed_parts.measuring import LANES, STEPS_AN_EPISODE, Measurement, ratio_in_turns

_HOURS_A_YEAR = 8760


def planner_against_cvxpy() -> Iterator[Measurement]:
    """Compare the time of a year under `paper` when cvxpy plans and when our planner does."""
    env = gym.make("V2GVPP-v0", split="test", days=None)

    def seconds_with(solver: Any) -> float:
        result = v2g_gym.evaluate(v2g_baselines.make_policy("paper", env, solver=solver), env)
        return result.seconds_per_step * len(result.ledger)

    seconds_with("auto")  # The first run may have to compile.
    ratio = ratio_in_turns(
        lambda: seconds_with("highs"), lambda: seconds_with("auto"), unit="s", turns=1
    )
    yield Measurement("a year of paper: cvxpy / planner", ratio.median, ">=", 50, ratio.details)


def mpc_rates() -> Iterator[Measurement]:
    """Measure how `mpc` slows on newer data and under a grid limit, and gains from many lanes."""

    def year_timer(dataset: str, **settings: Any) -> Callable[[], float]:
        env = gym.make("V2GVPP-v0", dataset=dataset, split="test", days=None, **settings)
        return mpc_timer(env, _HOURS_A_YEAR)

    plain = year_timer("nl-2019")
    harder = {
        "nl-2024": year_timer("nl-2024"),
        "under 30 kW": year_timer("nl-2019", grid_limit_kw=30),
    }
    for case, timer in harder.items():
        ratio = ratio_in_turns(plain, timer, turns=3)  # Times are in the inverse ratio of rates.
        name = f"mpc's time a step: {case} / nl-2019"
        yield Measurement(name, ratio.median, "<=", 8, ratio.details)

    vector = mpc_timer(gym.make_vec("V2GVPP-v0", LANES), STEPS_AN_EPISODE)
    single = mpc_timer(gym.make("V2GVPP-v0"), _HOURS_A_YEAR)
    ratio = ratio_in_turns(vector, single, turns=5)
    yield Measurement("mpc on 1,024 lanes / on one", ratio.median, ">=", 10, ratio.details)


def joint_planner_under_a_limit() -> Iterator[Measurement]:
    """Measure how `smpc-online` slows when cars with long contracts share a tight grid limit.

    Each side runs the whole test split, because the planner's work differs widely by season.
    """

    def milliseconds_a_step(grid_limit_kw: float | None) -> float:
        env = gym.make(
            "V2GVPP-Home-v0",
            dataset="home-2025",
            split="test",
            days=None,
            contract_hours=12,
            grid_limit_kw=grid_limit_kw,
        )
        policy = v2g_baselines.make_policy("smpc-online", env)
        observation, _ = env.reset(seed=0)
        while not observation["connected"].any():
            observation, *_ = env.step(policy(observation))
        observation, *_ = env.step(policy(observation))  # The first plan may have to compile.

        steps = 0
        terminated = False
        began = time.process_time()
        while not terminated:
            observation, _, terminated, _, _ = env.step(policy(observation))
            steps += 1
        return 1000 * (time.process_time() - began) / steps

    ratio = ratio_in_turns(
        lambda: milliseconds_a_step(60), lambda: milliseconds_a_step(None), unit="ms", turns=1
    )
    name = "smpc-online's time a step on home-2025: under 60 kW / no limit"
    yield Measurement(name, ratio.median, "<=", 8, ratio.details)


def mpc_timer(env: Any, steps: int) -> Callable[[], float]:
    """Return a function that takes `steps` steps under `mpc`, and returns how many a second.

    Planning is included in the time. In a vector environment, the step of each lane counts.
    """
    policy = v2g_baselines.make_policy("mpc", env)
    is_vector = hasattr(env, "num_envs")
    lanes = env.num_envs if is_vector else 1

    def steps_a_second() -> float:
        observation, _ = env.reset(seed=0)
        began = time.perf_counter()
        for _ in range(steps):
            observation, _, terminated, _, _ = env.step(policy(observation))
            if not is_vector and terminated:
                observation, _ = env.reset()
        return steps * lanes / (time.perf_counter() - began)

    steps_a_second()  # The first call may have to compile.
    return steps_a_second
