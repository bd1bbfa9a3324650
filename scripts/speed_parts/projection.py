"""The time of the joint projection alone, which fits the cars' actions under a grid limit.

The rest of a step grows only linearly with the cars, and would hide how the projection grows. No
public function does the projection alone, so this is the one measurement that uses private names.
"""

import time
from collections.abc import Callable
from typing import Any

import click
import gymnasium as gym
import numba
import numpy as np
import pandas as pd

import v2g_gym
from v2g_gym._fleet.joint import project_jointly

_CARS_IN_ALL_LANES = 20_000
_STEPS_BEFORE = 4


def projection_timer(cars: int) -> Callable[[], float]:
    """Return a function that returns the microseconds of one projection of so many `cars`.

    The cars ask for more than the limit gives, so the projection has work to do in every lane.
    """
    generator = np.random.default_rng(0)
    lanes = _CARS_IN_ALL_LANES // cars
    envs: Any = gym.make_vec(
        "V2GVPP-Home-v0",
        lanes,
        dataset=_cars_arriving_together(cars, generator),
        split="test",
        days=None,
        bidder="none",
        grid_limit_kw=cars / 2,
    )
    envs.reset(seed=0)
    for _ in range(_STEPS_BEFORE):
        envs.step(generator.uniform(-1, 1, envs.action_space.shape))
    actions = generator.uniform(-1, 1, envs.action_space.shape)
    batch = envs._batch

    def microseconds() -> float:
        cars_by_lane = batch.state.cars.copy()  # The projection changes them.
        began = time.perf_counter()
        _project_lanes(cars_by_lane, actions, batch._tables.rules, batch._limit_scratch)
        seconds = time.perf_counter() - began
        # Where the limit binds, the projection narrows each car's range to a single flow.
        if (cars_by_lane["lower_kwh"] < cars_by_lane["upper_kwh"]).any():
            raise click.ClickException("A measurement failed: the limit does not bind.")
        return seconds / lanes * 1e6

    microseconds()  # The first call has to compile.
    return microseconds


def _cars_arriving_together(cars: int, generator: np.random.Generator) -> v2g_gym.Dataset:
    """Return quarter-hourly data in which all cars come as the test starts, for 3 to 24 hours."""
    midnight = pd.Timestamp("2024-01-08", tz="UTC")
    stays = pd.to_timedelta(generator.uniform(3, 24, cars), unit="h")
    energy_kwh = generator.uniform(2, 25, cars)
    sessions = pd.DataFrame(
        {"arrival": midnight, "departure": midnight + stays, "energy_kwh": energy_kwh}
    )
    times = pd.date_range("2024-01-01", "2024-01-10", freq="15min", tz="UTC", inclusive="left")
    prices = pd.DataFrame(
        {
            "time": times,
            "day_ahead_eur_mwh": 50.0,
            "imbalance_eur_mwh": generator.normal(50, 9, len(times)),
        }
    )
    return v2g_gym.Dataset.from_files(sessions, prices, "UTC", test_from="2024-01-08")


@numba.njit
def _project_lanes(cars_by_lane: Any, actions: Any, rules: Any, scratch: Any) -> None:
    """Project each lane's action. The loop is compiled, so that no time of Python's is counted."""
    for lane in range(len(actions)):
        project_jointly(cars_by_lane[lane], actions[lane], rules[0], scratch.claims, scratch.room)
