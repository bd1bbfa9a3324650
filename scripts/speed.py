"""Measure speed and memory beside CartPole and EV2Gym, and print the ratios.

\b
  python -m venv /tmp/peer
  /tmp/peer/bin/pip install ev2gym pandapower numba multicopula psutil
  python scripts/speed.py --ev2gym /tmp/peer/bin/python

Rates are taken in turns, several times over, and each ratio is the median of the turns' ratios,
so that a busy moment of the machine hits both sides. Memory is read as on Linux.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import click
import gymnasium as gym
import numba
import numpy as np
import pandas as pd

import v2g_baselines
import v2g_gym
from v2g_gym._fleet.joint import project_jointly
from v2g_gym._fleet.records import BatchState
from v2g_studies._text import Table

LANES = 1024
TURNS = 9
Row = tuple[str, float, str, float, str]  # What, the figure, how it compares, the target, details.

OUR_START = """
import gymnasium as gym, v2g_gym
env = gym.make("V2GVPP-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
PEER_START = """
import os, ev2gym
from ev2gym.models.ev2gym_env import EV2Gym
os.symlink(ev2gym.__path__[0], "ev2gym")  # Its settings name files relative to the current folder.
env = EV2Gym(config_file="ev2gym/example_config_files/V2GProfitMax.yaml")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
PEER_STEPS = """
import time
actions = [env.action_space.sample() for _ in range(2000)]
began = time.perf_counter()
for action in actions:
    if any(env.step(action)[2:4]):
        env.reset()
print(len(actions) / (time.perf_counter() - began))
"""
BIG_YEAR = """
import gymnasium as gym, v2g_baselines, v2g_gym
data = v2g_gym.generate_dataset(train_years=1, sessions_per_day={sessions} / 365)
env = gym.make("V2GVPP-v0", dataset=data, split="test", days=None)
result = v2g_gym.evaluate(v2g_baselines.make_policy("mpc", env), env)
print(f"{{len(result.sessions):,}} sessions on {{env.action_space.shape[0]:,}} chargers")
"""
MAKE = """
import dataclasses, time, gymnasium as gym, v2g_gym
settings = {{}}
if {times}:
    data = v2g_gym.load_dataset(gym.spec("{id}").kwargs["dataset"])
    sessions = data.sessions.loc[data.sessions.index.repeat({times})]
    settings["dataset"] = dataclasses.replace(data, _sessions=sessions)
began = time.perf_counter()
gym.make("{id}", **settings)
print(time.perf_counter() - began)
"""
ORACLE = """
import gymnasium as gym, v2g_baselines, v2g_gym
env = gym.make("V2GVPP-{kind}-v0", dataset="{data}", split="test", days=None)
v2g_gym.evaluate(v2g_baselines.make_policy("oracle", env), env)
"""
PEAK_MEMORY = """
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def stepper(env: Any, steps: int) -> Callable[[], float]:
    """A function that takes `steps` random steps, resets included, and returns their rate."""
    lanes = getattr(env, "num_envs", 0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(16 if lanes else 1000)]
    env.reset(seed=0)

    def rate() -> float:
        began = time.perf_counter()
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % len(actions)])
            if not lanes and (terminated or truncated):
                env.reset()
        return steps * (lanes or 1) / (time.perf_counter() - began)

    rate()
    return rate


def compared(
    ours: Callable[[], float], other: Callable[[], float], turns: int = TURNS
) -> tuple[float, str]:
    pairs = [(ours(), other()) for _ in range(turns)]
    medians = (statistics.median(side) for side in zip(*pairs, strict=True))
    digits = 0 if min(pairs[0]) > 100 else 2
    return statistics.median(a / b for a, b in pairs), " / ".join(
        f"{m:,.{digits}f}" for m in medians
    )


def run(*command: str | Path) -> tuple[float, list[str]]:
    """The seconds that a fresh process takes, and the lines that it prints."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise click.ClickException(f"A measurement failed: {done.stderr[-500:]}")
    return time.perf_counter() - began, done.stdout.splitlines()


def steps(peer: Path | None) -> Iterator[Row]:
    single = stepper(gym.make("V2GVPP-v0"), 30_000)
    ratio, rates = compared(single, stepper(gym.make("CartPole-v1"), 50_000))
    yield "gym.make / CartPole", ratio, ">=", 0.4, f"{rates} steps a second"
    if peer:
        ratio, rates = compared(
            single, lambda: float(run(peer, "-c", PEER_START + PEER_STEPS)[1][-1]), 3
        )
        yield "gym.make / EV2Gym", ratio, ">=", 100, f"{rates} steps a second"
    one = stepper(gym.make_vec("V2GVPP-v0", LANES), 1690)
    ratio, rates = compared(one, stepper(gym.make_vec("CartPole-v1", LANES), 10_000))
    yield "make_vec / CartPole's", ratio, ">=", 0.11, f"{rates} steps a second"
    # A turn lasts seconds, since a shared machine can take tenths of one to wake an idle core.
    one, two = (stepper(gym.make_vec("V2GVPP-v0", 8 * LANES, threads=n), 507) for n in (1, 2))
    ratio, rates = compared(two, one)
    yield "two threads / one, 8,192 lanes", ratio, ">=", 1.5, f"{rates} steps a second"


def projector(cars: int) -> Callable[[], float]:
    """A function that returns the microseconds of a binding projection of so many cars.

    The cars stay for hours to a day, in quarter-hours, and ask for more than the limit gives.
    """
    rng, midnight = np.random.default_rng(0), pd.Timestamp("2024-01-08", tz="UTC")
    stays = pd.to_timedelta(rng.uniform(3, 24, cars), unit="h")
    energy = rng.uniform(2, 25, cars)
    sessions = pd.DataFrame(
        {"arrival": midnight, "departure": midnight + stays, "energy_kwh": energy}
    )
    times = pd.date_range("2024-01-01", "2024-01-10", freq="15min", tz="UTC", inclusive="left")
    prices = pd.DataFrame(
        {
            "time": times,
            "day_ahead_eur_mwh": 50.0,
            "imbalance_eur_mwh": rng.normal(50, 9, len(times)),
        }
    )
    data = v2g_gym.Dataset.from_files(sessions, prices, "UTC", test_from="2024-01-08")
    lanes = 20_000 // cars
    settings: Any = {"split": "test", "days": None, "bidder": "none", "grid_limit_kw": cars / 2}
    envs: Any = gym.make_vec("V2GVPP-Home-v0", lanes, dataset=data, **settings)
    envs.reset(seed=0)
    actions = rng.uniform(-1, 1, (5, *envs.action_space.shape))
    for action in actions[:-1]:
        envs.step(action)
    rules, state = envs._batch._site.rules, envs._batch.state

    def microseconds() -> float:
        fleets, began = state.cars.copy(), time.perf_counter()
        project_lanes(fleets, actions[-1], rules, state)
        seconds = time.perf_counter() - began
        if (fleets["lower_kwh"] < fleets["upper_kwh"]).any():
            raise click.ClickException("A measurement failed: the limit does not bind.")
        return seconds / lanes * 1e6

    microseconds()
    return microseconds


@numba.njit
def project_lanes(fleets: Any, actions: Any, rules: Any, state: BatchState) -> None:
    """The projection alone, since a step's other costs would flatter its growth."""
    for lane in range(len(actions)):
        project_jointly(fleets[lane], actions[lane], rules[0], state.claims, state.room)


def coupled(peer: Path | None) -> Iterator[Row]:
    free = stepper(gym.make_vec("V2GVPP-v0", LANES), 676)
    for what, name, own, target in (
        ("under 30 kW / no limit", "V2GVPP-v0", {"grid_limit_kw": 30}, 0.3),
        ("of V2GVPP-Home-v0 / V2GVPP-v0", "V2GVPP-Home-v0", {}, 0.4),
        ("of V2GVPP-Site-v0 / V2GVPP-v0", "V2GVPP-Site-v0", {}, 0.1),
    ):
        envs = gym.make_vec(name, LANES, **own)  # type: ignore[arg-type]
        ratio, rates = compared(stepper(envs, 676), free)
        yield f"1,024 lanes {what}", ratio, ">=", target, f"{rates} steps a second"
    limited, free = (stepper(gym.make("V2GVPP-v0", grid_limit_kw=kw), 30_000) for kw in (30, None))
    ratio, rates = compared(limited, free)
    yield "gym.make under 30 kW / no limit", ratio, ">=", 0.8, f"{rates} steps a second"
    ratio, times = compared(projector(1000), projector(100))
    yield "a binding projection: 1,000 cars / 100", ratio, "<=", 30, f"{times} µs"


def promises(peer: Path | None) -> Iterator[Row]:
    """Ten million steps of a mixed fleet under tight limits, with actions that try to break it."""
    mixed = v2g_gym.generate_dataset(
        train_years=1, capacity_kwh=[30, 80], power_kw=[3.7, 11, 50], no_discharge_share=0.3
    )
    rng, count, broken, most_kwh = np.random.default_rng(0), 0, 0, 0.0
    for efficiency, minutes, limit_kw in product((1.0, 0.9999, 0.933, 0.7), (60, 15), (11, 30)):
        envs: Any = gym.make_vec(
            "V2GVPP-v0",
            LANES,
            dataset=mixed,
            bidder="none",
            contract_hours=8,
            grid_limit_kw=limit_kw,
            step_minutes=minutes,
            charge_efficiency=efficiency,
            discharge_efficiency=efficiency,
        )
        seen, _ = envs.reset(seed=count)
        for _ in range(640):
            action = rng.uniform(-1, 1, envs.action_space.shape)
            action[::4], action[1::4], action[2::8] = np.sign(action[::4]), -1, 0
            after, _, _, _, info = envs.step(action)
            flow = info["charge_kwh"]
            over_kwh = np.abs(flow.sum(axis=1)) - limit_kw * minutes / 60
            rounded = flow.astype(np.float32)  # As the observation is.
            unsafe = ((rounded < seen["lower"]) | (rounded > seen["upper"])).any(axis=1)
            broken += (unsafe | (over_kwh > 1e-8) | (info["missed_deadlines"] > 0)).sum()
            seen, count = after, count + info["_charge_kwh"].sum().item()
            most_kwh = max(most_kwh, over_kwh.max())
    details = f"of {count:,}; at most {most_kwh:.0e} kWh over the limit"
    yield "hostile steps that break a promise", broken, "<", 1, details


def start(peer: Path | None) -> Iterator[Row]:
    peak_kib = int(run(sys.executable, "-c", OUR_START + PEAK_MEMORY)[1][-1])
    yield "memory at the first step, MiB", peak_kib / 1024, "<", 300, ""
    if peer:
        ratio, seconds = compared(
            lambda: run(sys.executable, "-c", OUR_START)[0],
            lambda: run(peer, "-c", PEER_START)[0],
            5,
        )
        yield "time to the first step / EV2Gym's", ratio, "<", 0.5, f"{seconds} s"


def planning(peer: Path | None) -> Iterator[Row]:
    env = gym.make("V2GVPP-v0", split="test", days=None)

    def year(solver: Any) -> float:
        result = v2g_gym.evaluate(v2g_baselines.make_policy("paper", env, solver=solver), env)
        return result.seconds_per_step * len(result.ledger)

    year("auto")
    ratio, seconds = compared(partial(year, "highs"), partial(year, "auto"), 1)
    yield "a year of paper: cvxpy / planner", ratio, ">=", 50, f"{seconds} s"


def actor(env: Any, steps: int) -> Callable[[], float]:
    """A function that returns the rate of steps under mpc, its planning included."""
    policy, lanes = v2g_baselines.make_policy("mpc", env), getattr(env, "num_envs", 0)

    def rate() -> float:
        seen, began = env.reset(seed=0)[0], time.perf_counter()
        for _ in range(steps):
            seen, _, ended, _, _ = env.step(policy(seen))
            if not lanes and ended:
                seen = env.reset()[0]
        return steps * (lanes or 1) / (time.perf_counter() - began)

    rate()
    return rate


def planners(peer: Path | None) -> Iterator[Row]:
    def year(dataset: str, **own: Any) -> Callable[[], float]:
        return actor(gym.make("V2GVPP-v0", dataset=dataset, split="test", days=None, **own), 8760)

    alone = year("nl-2019")
    for what, other in (
        ("nl-2024", year("nl-2024")),
        ("under 30 kW", year("nl-2019", grid_limit_kw=30)),
    ):
        ratio, rates = compared(alone, other, 3)
        yield f"mpc's time a step: {what} / nl-2019", ratio, "<=", 8, f"{rates} steps a second"
    lanes, single = actor(gym.make_vec("V2GVPP-v0", LANES), 169), actor(gym.make("V2GVPP-v0"), 8760)
    ratio, rates = compared(lanes, single, 5)
    yield "mpc on 1,024 lanes / on one", ratio, ">=", 10, f"{rates} steps a second"


def making(peer: Path | None) -> Iterator[Row]:
    def made(name: str, times: int = 0) -> tuple[float, float]:
        seconds, kib = run(sys.executable, "-c", MAKE.format(id=name, times=times) + PEAK_MEMORY)[1]
        return float(seconds), int(kib) / 2**20

    for name in (f"V2GVPP-{kind}-v0" for kind in ("Public", "Home", "Work", "Site")):
        ours, hourly = zip(*((made(name), made("V2GVPP-v0")) for _ in range(3)), strict=True)
        ratio = statistics.median(a[0] / b[0] for a, b in zip(ours, hourly, strict=True))
        yield (
            f"making {name} / V2GVPP-v0",
            ratio,
            "<=",
            3,
            f"{ours[0][0]:.2f} s, {ours[0][1]:.2f} GiB",
        )
    few, many = made("V2GVPP-Public-v0", 1), made("V2GVPP-Public-v0", 10)
    for what, small, big in zip(("time", "memory"), few, many, strict=True):
        yield f"making it on ten times the sessions: {what}", big / small, "<", 12, ""


def oracles(peer: Path | None) -> Iterator[Row]:
    for kind, data in (("Public", "public-2024"), ("Home", "home-2025"), ("Site", "work-2025")):
        seconds, (kib,) = run(
            sys.executable, "-c", ORACLE.format(kind=kind, data=data) + PEAK_MEMORY
        )
        yield (
            f"the oracle on V2GVPP-{kind}-v0, GiB",
            int(kib) / 2**20,
            "<",
            4,
            f"{data}, {seconds:.0f} s",
        )


def commands(peer: Path | None) -> Iterator[Row]:
    command = (sys.executable, "-m", "v2g_cli")
    yield "v2g-gym benchmark, s", run(*command, "benchmark")[0], "<", 60, ""
    yield "v2g-gym paper, s", run(*command, "paper", "--out", "paper")[0], "<", 60, ""


def scale(peer: Path | None) -> Iterator[Row]:
    (small_s, (small, small_kib)), (big_s, (big, big_kib)) = (
        run(sys.executable, "-c", BIG_YEAR.format(sessions=sessions) + PEAK_MEMORY)
        for sessions in (100_000, 1_000_000)
    )
    yield "ten times the sessions: time", big_s / small_s, "<", 12, f"{big_s:.1f} / {small_s:.1f} s"
    yield "ten times the sessions: memory", int(big_kib) / int(small_kib), "<", 12, f"from {small}"
    yield "the larger year under mpc, GiB", int(big_kib) / 2**20, "<", 4, big


PARTS = {
    part.__name__: part
    for part in (
        steps,
        coupled,
        promises,
        start,
        planning,
        planners,
        making,
        oracles,
        commands,
        scale,
    )
}


@click.command(help=__doc__)
@click.option("--ev2gym", type=click.Path(exists=True, path_type=Path), help="Its venv's python.")
@click.option("--only", type=click.Choice(list(PARTS)), multiple=True, help="Measure only this.")
def main(ev2gym: Path | None, only: tuple[str, ...]) -> None:
    if not ev2gym:
        click.echo("Without --ev2gym, the two ratios to EV2Gym are not measured.", err=True)
    rows = []
    for part in only or PARTS:
        click.echo(f"Measuring {part}...", err=True)
        for what, figure, relation, target, details in PARTS[part](ev2gym and ev2gym.absolute()):
            verdict = "met" if (figure >= target) == (relation == ">=") else "MISSED"
            rows.append([what, f"{figure:,.2f}", f"{relation} {target:g}", verdict, details])
    click.echo(Table(f"On {os.cpu_count()} cores", ["", "Measured", "Target", "", ""], rows))


if __name__ == "__main__":
    main()
