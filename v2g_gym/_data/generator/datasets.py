"""Whole generated data sets."""

from collections.abc import Sequence

import numpy as np

from v2g_gym._data.dataset import Dataset, assemble
from v2g_gym._data.generator.model import TIMEZONE, hours_between, parameters
from v2g_gym._data.generator.prices import draw_prices
from v2g_gym._data.generator.sessions import draw_sessions
from v2g_gym._errors import check_number, check_whole
from v2g_gym._limits import MAX_CAPACITY_KWH, MAX_POWER_KW, MAX_YEARS

TWINS = ("synthetic-public", "synthetic-home", "synthetic-work")
_VALIDATION_YEAR = 2020
_MOST_SESSIONS = 50_000_000


def generate_dataset(
    seed: int = 0,
    *,
    train_years: int = 3,
    sessions_per_day: float | None = None,
    capacity_kwh: Sequence[float] | None = None,
    power_kw: Sequence[float] | None = None,
    soc_target: Sequence[float] | None = None,
    no_discharge_share: float = 0.0,
) -> Dataset:
    """Generate a data set like Dutch public charging in 2019, at prices like those of 2018.

    Training runs to the end of 2019, validation is 2020 and the test split 2021. The dates are
    only labels. With the defaults this is the data set "synthetic".

    Args:
        seed: Decides all that is drawn.
        train_years: The length of the training split.
        sessions_per_day: The mean number of arrivals. By default as fitted, about 27.
        capacity_kwh: Battery sizes. Each car draws one; repeat a value to make it likelier.
        power_kw: The same for charging power, which is the car's discharging power too.
        soc_target: The same for the SoC that the driver asks for.
        no_discharge_share: The share of cars that cannot discharge.
    """
    check_whole("seed", seed, 0)
    check_whole("train_years", train_years, 1, MAX_YEARS - 2)
    check_number("no_discharge_share", no_discharge_share, 0, 1)
    first, end = (str(_VALIDATION_YEAR + years) for years in (-train_years, 2))
    model, hours = parameters("synthetic"), hours_between(first, end)
    if sessions_per_day is not None:
        most = _MOST_SESSIONS // (len(hours) // 24)
        check_number("sessions_per_day", sessions_per_day, 0, most, above=True)
    for_sessions, for_prices, for_cars = np.random.default_rng(seed).spawn(3)
    sessions = draw_sessions(model["sessions"], hours, for_sessions, sessions_per_day)
    for column, name, values, most_allowed in (
        ("capacity_kwh", "capacity_kwh", capacity_kwh, MAX_CAPACITY_KWH),
        ("max_charge_kw", "power_kw", power_kw, MAX_POWER_KW),
        ("soc_target", "soc_target", soc_target, 1.0),
    ):
        if values is not None:
            for value in np.ravel(values).tolist() or [values]:
                check_number(name, value, 0, most_allowed, above=True)
            sessions[column] = for_cars.choice(np.ravel(values).astype(float), len(sessions))
    if power_kw is not None or no_discharge_share:
        cannot = for_cars.random(len(sessions)) < no_discharge_share
        sessions["max_discharge_kw"] = np.where(cannot, 0.0, sessions.get("max_charge_kw", np.nan))
    return assemble(
        f"generated (seed {seed})",
        sessions,
        draw_prices(model["prices"], hours, for_prices),
        TIMEZONE,
        val_from=f"{_VALIDATION_YEAR}-01-01",
        test_from=f"{_VALIDATION_YEAR + 1}-01-01",
    )


def generate_twin(name: str) -> Dataset:
    """A real fleet's likeness: 52 weeks of training, four of validation and a year to test on."""
    model, hours = parameters(name), hours_between("2023-12-06", "2026-01-01")
    for_sessions, for_prices = np.random.default_rng(TWINS.index(name) + 1).spawn(2)
    return assemble(
        name,
        draw_sessions(model["sessions"], hours, for_sessions),
        draw_prices(model["prices"], hours, for_prices),
        TIMEZONE,
        val_from="2024-12-04",
        test_from="2025-01-01",
    )
