"""What a fresh process costs: its first step, making an environment, and whole commands."""

import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from speed_parts.measuring import Measurement, median_ratio, ratio_in_turns, run_command, usage_of

_TURNS = 3

_FIRST_STEP = """
import gymnasium as gym, v2g_gym
env = gym.make("V2GVPP-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
EV2GYM_FIRST_STEP = """
import os, ev2gym
from ev2gym.models.ev2gym_env import EV2Gym
os.symlink(ev2gym.__path__[0], "ev2gym")  # Its settings name files relative to the current folder.
env = EV2Gym(config_file="ev2gym/example_config_files/V2GProfitMax.yaml")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
_FIRST_PUBLIC_DAY = """
import gymnasium as gym, v2g_baselines, v2g_gym
env = gym.make("V2GVPP-Public-v0")
policy = v2g_baselines.make_policy("{agent}", env)
observation, _ = env.reset(seed=0)
for _ in range(96):
    observation, *_ = env.step(policy(observation))
"""
_PRINT_CPU_SECONDS = """
import time
print(time.thread_time())
"""
_PRINT_SECONDS_TO_MAKE = """
import dataclasses, time, gymnasium as gym, v2g_gym
settings = {{}}
if {copies}:
    data = v2g_gym.load_dataset(gym.spec("{env_id}").kwargs["dataset"])
    sessions = data.sessions.loc[data.sessions.index.repeat({copies})]
    settings["dataset"] = dataclasses.replace(data, _sessions=sessions)
began = time.perf_counter()
gym.make("{env_id}", **settings)
print(time.perf_counter() - began)
"""


def warm_start(ev2gym_python: Path | None) -> Iterator[Measurement]:
    """Measure the memory and the time up to the first step, with the kernel already compiled."""
    peak_mib = usage_of(_FIRST_STEP).peak_gib * 1024
    yield Measurement("memory at the first step, MiB", peak_mib, "<", 300)
    if ev2gym_python:
        ratio = ratio_in_turns(
            lambda: run_command(sys.executable, "-c", _FIRST_STEP).seconds,
            lambda: run_command(ev2gym_python, "-c", EV2GYM_FIRST_STEP).seconds,
            unit="s",
            turns=5,
        )
        name = "time to the first step / EV2Gym's"
        yield Measurement(name, ratio.median, "<", 0.5, ratio.details)


def first_run() -> Iterator[Measurement]:
    """Compare a process that has to compile (cold) with one that finds the code cached (warm).

    Each turn starts with an empty cache. Times are the CPU seconds of a whole process's main
    thread, imports included.

    The planner that keeps a user waiting is the joint one, since `gym.make` has already compiled
    the car-by-car one for the bids. `mpc` needs it on V2GVPP-Public-v0, where two imbalance prices
    couple the cars. A day of `asap` goes first, so that only the planner is left to compile.
    """
    cold_step = []
    warm_step = []
    cold_plan = []
    warm_plan = []
    for _ in range(_TURNS):
        with tempfile.TemporaryDirectory() as cache:
            cold_step.append(_cpu_seconds(_FIRST_STEP, cache))
            warm_step.append(_cpu_seconds(_FIRST_STEP, cache))
            _cpu_seconds(_FIRST_PUBLIC_DAY.format(agent="asap"), cache)
            cold_plan.append(_cpu_seconds(_FIRST_PUBLIC_DAY.format(agent="mpc"), cache))
            warm_plan.append(_cpu_seconds(_FIRST_PUBLIC_DAY.format(agent="mpc"), cache))
    ratio = median_ratio(cold_step, warm_step, "s of CPU")
    yield Measurement("time to the first step: cold / warm", ratio.median, "<=", 5, ratio.details)
    ratio = median_ratio(cold_plan, warm_plan, "s of CPU")
    yield Measurement("the first planner: cold / warm", ratio.median, "<=", 3.7, ratio.details)


def _cpu_seconds(code: str, cache_folder: str) -> float:
    """Return the CPU time of Python code in a fresh process that has numba's cache in a folder."""
    variables = {"NUMBA_CACHE_DIR": cache_folder}
    process = run_command(sys.executable, "-c", code + _PRINT_CPU_SECONDS, variables=variables)
    return float(process.lines[-1])


class _MakeCost(NamedTuple):
    """The time of `gym.make` alone, and the peak memory of the whole process."""

    seconds: float
    peak_gib: float


def making_environments() -> Iterator[Measurement]:
    """Measure a process's first `gym.make` of each real-world id, and of ten times the sessions."""
    for kind in ("Public", "Home", "Work", "Site"):
        env_id = f"V2GVPP-{kind}-v0"
        ratios = []
        for _ in range(_TURNS):
            cost = _cost_of_making(env_id)
            ratios.append(cost.seconds / _cost_of_making("V2GVPP-v0").seconds)
        name = f"making {env_id} / V2GVPP-v0"
        details = f"{cost.seconds:.2f} s, {cost.peak_gib:.2f} GiB"
        yield Measurement(name, statistics.median(ratios), "<=", 3, details)

    small = _cost_of_making("V2GVPP-Public-v0", copies=1)
    large = _cost_of_making("V2GVPP-Public-v0", copies=10)
    name = "making it on ten times the sessions"
    yield Measurement(f"{name}: time", large.seconds / small.seconds, "<", 12)
    yield Measurement(f"{name}: memory", large.peak_gib / small.peak_gib, "<", 12)


def _cost_of_making(env_id: str, copies: int | None = None) -> _MakeCost:
    """Make an environment in a fresh process, and return what that cost.

    With `copies`, the data is loaded before the clock starts, and has each session so many times.
    """
    usage = usage_of(_PRINT_SECONDS_TO_MAKE.format(env_id=env_id, copies=copies))
    return _MakeCost(float(usage.output), usage.peak_gib)


def command_times() -> Iterator[Measurement]:
    """Time the two commands that a new user runs first."""
    v2g_gym_command = (sys.executable, "-m", "v2g_cli")
    benchmark = run_command(*v2g_gym_command, "benchmark")
    yield Measurement("v2g-gym benchmark, s", benchmark.seconds, "<", 60)
    paper = run_command(*v2g_gym_command, "paper", "--out", "paper")
    yield Measurement("v2g-gym paper, s", paper.seconds, "<", 60)
