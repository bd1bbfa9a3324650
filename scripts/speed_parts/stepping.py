"""How fast the environments step under random actions, and whether they keep their promises."""

import time
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import v2g_gym
from speed_parts.measuring import LANES, STEPS_AN_EPISODE, Measurement, ratio_in_turns, run_command
from speed_parts.projection import projection_timer
from speed_parts.starting import EV2GYM_FIRST_STEP

_HOSTILE_STEPS_A_CASE = 640

_EV2GYM_PRINT_RATE = """
import time
actions = [env.action_space.sample() for _ in range(2000)]
began = time.perf_counter()
for action in actions:
    _, _, terminated, truncated, _ = env.step(action)
    if terminated or truncated:
        env.reset()
print(len(actions) / (time.perf_counter() - began))
"""


def step_timer(env: Any, steps: int) -> Callable[[], float]:
    """Return a function that takes `steps` random steps, and returns how many it took a second.

    Resets are included in the time, and drawing the actions is not. In a vector environment, the
    step of each lane counts.
    """
    is_vector = hasattr(env, "num_envs")
    lanes = env.num_envs if is_vector else 1
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(16 if is_vector else 1000)]
    env.reset(seed=0)

    def steps_a_second() -> float:
        began = time.perf_counter()
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % len(actions)])
            if not is_vector and (terminated or truncated):
                env.reset()
        return steps * lanes / (time.perf_counter() - began)

    steps_a_second()  # The first call may have to compile.
    return steps_a_second


def step_rates(ev2gym_python: Path | None) -> Iterator[Measurement]:
    """Compare the rate of steps with CartPole's and EV2Gym's, and two threads with one."""
    single = step_timer(gym.make("V2GVPP-v0"), 30_000)
    ratio = ratio_in_turns(single, step_timer(gym.make("CartPole-v1"), 50_000))
    yield Measurement("gym.make / CartPole", ratio.median, ">=", 0.4, ratio.details)

    if ev2gym_python:
        command = (ev2gym_python, "-c", EV2GYM_FIRST_STEP + _EV2GYM_PRINT_RATE)
        ratio = ratio_in_turns(single, lambda: float(run_command(*command).lines[-1]), turns=3)
        yield Measurement("gym.make / EV2Gym", ratio.median, ">=", 100, ratio.details)

    vector = step_timer(gym.make_vec("V2GVPP-v0", LANES), 10 * STEPS_AN_EPISODE)
    ratio = ratio_in_turns(vector, step_timer(gym.make_vec("CartPole-v1", LANES), 10_000))
    yield Measurement("make_vec / CartPole's", ratio.median, ">=", 0.11, ratio.details)

    # Each turn must last seconds, since a shared machine can take tenths of one to wake a core.
    steps = 3 * STEPS_AN_EPISODE
    one_thread = step_timer(gym.make_vec("V2GVPP-v0", 8 * LANES, threads=1), steps)
    two_threads = step_timer(gym.make_vec("V2GVPP-v0", 8 * LANES, threads=2), steps)
    ratio = ratio_in_turns(two_threads, one_thread)
    yield Measurement("two threads / one, 8,192 lanes", ratio.median, ">=", 1.5, ratio.details)


def rates_under_a_limit() -> Iterator[Measurement]:
    """Measure what a grid limit and the real-world ids cost, and a meter against the markets."""
    steps = 4 * STEPS_AN_EPISODE
    plain_lanes = step_timer(gym.make_vec("V2GVPP-v0", LANES), steps)

    def against_plain(name: str, env_id: str, target: float, **settings: Any) -> Measurement:
        lanes = step_timer(gym.make_vec(env_id, LANES, **settings), steps)
        ratio = ratio_in_turns(lanes, plain_lanes)
        return Measurement(f"1,024 lanes {name}", ratio.median, ">=", target, ratio.details)

    yield against_plain("under 30 kW / no limit", "V2GVPP-v0", 0.3, grid_limit_kw=30)
    yield against_plain("of V2GVPP-Home-v0 / V2GVPP-v0", "V2GVPP-Home-v0", 0.4)
    yield against_plain("of V2GVPP-Site-v0 / V2GVPP-v0", "V2GVPP-Site-v0", 0.1)

    office = step_timer(gym.make_vec("V2GVPP-Office-v0", LANES), steps)
    site = step_timer(gym.make_vec("V2GVPP-Site-v0", LANES), steps)
    ratio = ratio_in_turns(office, site)
    name = "1,024 lanes of V2GVPP-Office-v0 / V2GVPP-Site-v0"
    yield Measurement(name, ratio.median, ">=", 0.67, ratio.details)

    limited = step_timer(gym.make("V2GVPP-v0", grid_limit_kw=30), 30_000)
    unlimited = step_timer(gym.make("V2GVPP-v0"), 30_000)
    ratio = ratio_in_turns(limited, unlimited)
    yield Measurement("gym.make under 30 kW / no limit", ratio.median, ">=", 0.8, ratio.details)

    ratio = ratio_in_turns(projection_timer(cars=1000), projection_timer(cars=100), unit="µs")
    name = "a binding projection: 1,000 cars / 100"
    yield Measurement(name, ratio.median, "<=", 30, ratio.details)


def broken_promises() -> Iterator[Measurement]:
    """Count the steps that break a promise, in ten million with hostile actions and tight limits.

    The promises are that each car's flow stays within its safe range, that the fleet's load stays
    within the grid limit, and that no car misses its deadline.
    """
    mixed_fleet = v2g_gym.generate_dataset(
        train_years=1, capacity_kwh=[30, 80], power_kw=[3.7, 11, 50], no_discharge_share=0.3
    )
    generator = np.random.default_rng(0)
    steps_taken = 0
    steps_broken = 0
    most_excess_kwh = 0.0
    for efficiency, minutes, limit_kw in product((1.0, 0.9999, 0.933, 0.7), (60, 15), (11, 30)):
        envs: Any = gym.make_vec(
            "V2GVPP-v0",
            LANES,
            dataset=mixed_fleet,
            bidder="none",
            contract_hours=8,
            grid_limit_kw=limit_kw,
            step_minutes=minutes,
            charge_efficiency=efficiency,
            discharge_efficiency=efficiency,
        )
        limit_kwh = limit_kw * minutes / 60
        observation, _ = envs.reset(seed=steps_taken)
        for _ in range(_HOSTILE_STEPS_A_CASE):
            actions = _hostile_actions(generator, envs.action_space.shape)
            next_observation, _, _, _, info = envs.step(actions)
            excess_kwh = np.abs(info["charge_kwh"].sum(axis=1)) - limit_kwh
            is_unsafe = _leaves_safe_range(info["charge_kwh"], observation)
            is_broken = is_unsafe | (excess_kwh > 1e-8) | (info["missed_deadlines"] > 0)
            steps_broken += is_broken.sum()
            steps_taken += info["_charge_kwh"].sum().item()  # A lane that resets takes no step.
            most_excess_kwh = max(most_excess_kwh, excess_kwh.max())
            observation = next_observation
    details = f"of {steps_taken:,}; at most {most_excess_kwh:.0e} kWh over the limit"
    yield Measurement("hostile steps that break a promise", steps_broken, "<", 1, details)


def _hostile_actions(generator: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Return an action for each lane. Some are at the extremes, and the others are uniform."""
    actions = generator.uniform(-1, 1, shape)
    actions[::4] = np.sign(actions[::4])  # Each car charges or discharges at full power.
    actions[1::4] = -1  # All cars discharge.
    actions[2::8] = 0  # All cars wait.
    return actions


def _leaves_safe_range(flow_kwh: np.ndarray, observation: dict[str, np.ndarray]) -> np.ndarray:
    """Return, for each lane, whether any car's flow lay outside the range that was observed."""
    rounded = flow_kwh.astype(np.float32)  # The observation has this precision.
    is_outside = (rounded < observation["lower"]) | (rounded > observation["upper"])
    return np.asarray(is_outside.any(axis=1))
