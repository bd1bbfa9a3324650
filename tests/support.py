"""Small sites that tests build their cases from."""

import gymnasium as gym
import numpy as np
import pandas as pd
from hypothesis import strategies as st

from v2g_gym._data.dataset import assemble

ZONE = "Europe/Amsterdam"
HOUR = pd.Timedelta(hours=1)


def site(
    cars,
    day_ahead=0.05,
    shortage=None,
    surplus=None,
    *,
    days=2,
    start="2024-01-08",
    past=4,
    per_hour=1,
):
    """A data set whose test split is `days` from `start`, after `past` days of training.

    Cars are dicts with `arrival` and `departure` in hours from `start`. Prices are EUR/kWh: one
    number, or an array that repeats over all periods, the past's included. An hour has `per_hour`.
    """
    first, midnight, end = (
        (pd.Timestamp(start) + pd.Timedelta(days=n)).tz_localize(ZONE) for n in (-past, 0, days)
    )
    hours = (
        pd.date_range(first, end, freq=HOUR / per_hour, inclusive="left")
        .tz_convert("UTC")
        .rename("time")
    )
    shortage = day_ahead if shortage is None else shortage
    series = {
        "day_ahead": day_ahead,
        "shortage": shortage,
        "surplus": shortage if surplus is None else surplus,
    }
    prices = pd.DataFrame(
        {k: np.resize(v, len(hours)) for k, v in series.items()}, hours, dtype=float
    )
    sessions = pd.DataFrame(cars, columns=None if cars else list(car(0, 0, 0)), dtype=float)
    for end in {"arrival", "departure", "stated_departure"} & set(sessions):
        sessions[end] = midnight.tz_convert("UTC") + pd.to_timedelta(sessions[end], unit="h")
    return assemble("test site", sessions, prices, ZONE, test_from=start)


def car(arrival, departure, energy_kwh, **own):
    return {"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh, **own}


def open_env(dataset, **settings):
    return gym.make("V2GVPP-v0", dataset=dataset, **{"split": "test", "days": None} | settings)


def play(env, policy, seed=0, **reset):
    """Yield each step's observation before, action, reward, info and observation after."""
    observation, _ = env.reset(seed=seed, **reset)
    done = False
    while not done:
        action = policy(observation)
        after, reward, done, _, info = env.step(action)
        yield observation, action, reward, info, after
        observation = after


def loopback_cluster(workers, threads):
    from distributed import LocalCluster  # Slow to load, and few tests need it.

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def constant(value):
    return lambda observation: np.full_like(observation["connected"], value)


def uniform(seed):
    generator = np.random.default_rng(seed)
    return lambda seen: generator.uniform(-1, 1, seen["connected"].shape).astype(np.float32)


def extremes(seed):
    generator = np.random.default_rng(seed)
    return lambda seen: generator.choice([-1e30, -1.0, 0.0, 1.0, 1e30], seen["connected"].shape)


def same(first, second):
    return first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)


@st.composite
def plants(draw, *, limited=False, real=False):
    """A mixed fleet, prices of either sign, and settings. `real` adds those for the real world."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    cars = []
    for _ in range(draw(st.integers(0, 45))):
        arrival = rng.uniform(-72, 48)
        own = {
            "capacity_kwh": rng.choice([20, 60, 120, np.nan]),
            "max_charge_kw": rng.choice([3.7, 11, 50, np.nan]),
            "max_discharge_kw": rng.choice([0, 3.7, 22, np.nan]),
            "soc_arrival": rng.choice([0, rng.random(), np.nan, np.nan]),
            "soc_target": rng.choice([0.5, 1, np.nan, np.nan]),
        }
        cars.append(car(arrival, arrival + rng.exponential(9), rng.exponential(20), **own))
        cars.append(car(arrival % 40, arrival % 40 + rng.exponential(7), rng.exponential(15)))
    periods = 144 * (4 if real else 1)
    day_ahead = rng.normal(0.05, 0.04, 144).repeat(periods // 144)
    shortage = day_ahead + rng.standard_t(3, periods) * 0.05
    spread = rng.normal(0.02, 0.02, periods) if draw(st.booleans()) else 0  # At times inverted.
    settings = {
        "chargers": draw(st.sampled_from([1, 5, 40])),
        "contract_hours": draw(st.sampled_from([3, 1, 8, 0])),
        "kappa": draw(st.sampled_from([0.2, 0.02, 1.0])),
        "charge_efficiency": draw(st.sampled_from([0.98, 0.8, 1.0])),
        "discharge_efficiency": draw(st.sampled_from([0.98, 0.7, 1.0])),
        "soc_min": draw(st.sampled_from([0.03, 0.0, 0.4])),
        "soc_max": draw(st.sampled_from([0.97, 0.8, 1.0])),
        "retail_price": draw(st.sampled_from([0.13, 0.0, 0.5])),
    }
    if limited:
        settings["grid_limit_kw"] = draw(st.sampled_from([20, 0.5, 5, 11, 60, 1000]))
    if not real:
        return site(cars, day_ahead, shortage, shortage - spread), settings
    for each in cars:
        each["stated_departure"] = each["departure"] + rng.choice([np.nan, *rng.normal(0, 3, 3)])
    cars.append(car(20, 22, 15, stated_departure=26))
    settings |= {
        "step_minutes": draw(st.sampled_from([15, 30, 60])),
        "early_departures": draw(st.sampled_from([True, False])),
        "shortfall_price": draw(st.sampled_from([0.5, 0.0, 0.06])),
        "import_fee": draw(st.sampled_from([0.0, 0.12])),
        "peak_price": draw(st.sampled_from([0.0, 3.5])),
    }
    across_months = {"start": "2024-01-31", "per_hour": 4}
    return site(cars, day_ahead, shortage, shortage - spread, **across_months), settings
