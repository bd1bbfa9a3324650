"""Generated data sets: one that a user can shape, and a twin of each of four real sites."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym._arrays import Floats
from v2g_gym._data import office
from v2g_gym._data.dataset import Dataset, assemble
from v2g_gym._data.generator.meters import draw_meters
from v2g_gym._data.generator.model import TIMEZONE, hours_between, parameters
from v2g_gym._data.generator.prices import draw_prices
from v2g_gym._data.generator.sessions import draw_sessions
from v2g_gym._data.provenance import GENERATED
from v2g_gym._data.tables import blank_prices
from v2g_gym._errors import check_number, check_whole
from v2g_gym._limits import MAX_CAPACITY_KWH, MAX_POWER_KW, MAX_YEARS
from v2g_gym._reading import shift_by_weeks

TWINS = ("synthetic-public", "synthetic-home", "synthetic-work")
OFFICE_TWIN = "synthetic-office"
_TWIN_FIRST_DAY = "2023-12-06"
_TWIN_VAL_FROM = "2024-12-04"
_TWIN_TEST_FROM = "2025-01-01"
_TWIN_END_DAY = "2026-01-01"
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
        seed: The seed of all random draws. The same arguments always give the same data.
        train_years: The length of the training split, in years.
        sessions_per_day: The mean number of arrivals a day. By default it is about 27.
        capacity_kwh: Battery sizes. Each car draws one, so a repeated value is likelier.
        power_kw: Charging powers, drawn in the same way. A car discharges at that power too.
        soc_target: The states of charge that drivers ask for, up to 1, drawn in the same way.
        no_discharge_share: The share of cars that cannot discharge, from 0 to 1.

    Where one of the three lists is left out, the environment's settings apply to every car.

    Returns:
        A data set with hourly prices, for `gym.make("V2GVPP-v0", dataset=...)`.

    Raises:
        ValueError: An argument is outside its range.
    """
    check_whole("seed", seed, 0)
    check_whole("train_years", train_years, 1, MAX_YEARS - 2)
    check_number("no_discharge_share", no_discharge_share, 0, 1)
    test_year = _VALIDATION_YEAR + 1
    hours = hours_between(str(_VALIDATION_YEAR - train_years), str(test_year + 1))
    if sessions_per_day is not None:
        most_per_day = _MOST_SESSIONS // (len(hours) // 24)
        check_number("sessions_per_day", sessions_per_day, 0, most_per_day, above=True)

    # With separate streams, another mix of cars leaves the arrivals and the prices as they are.
    session_rng, price_rng, car_rng = np.random.default_rng(seed).spawn(3)
    model = parameters("synthetic")
    sessions = draw_sessions(model["sessions"], hours, session_rng, sessions_per_day)
    for column, argument, values, largest in (
        ("capacity_kwh", "capacity_kwh", capacity_kwh, MAX_CAPACITY_KWH),
        ("max_charge_kw", "power_kw", power_kw, MAX_POWER_KW),
        ("soc_target", "soc_target", soc_target, 1.0),
    ):
        if values is not None:
            choices = _checked_choices(argument, values, largest)
            sessions[column] = car_rng.choice(choices, len(sessions))
    if power_kw is not None or no_discharge_share:
        cannot_discharge = car_rng.random(len(sessions)) < no_discharge_share
        charge_kw = sessions.get("max_charge_kw", np.nan)  # NaN leaves it to the settings.
        sessions["max_discharge_kw"] = np.where(cannot_discharge, 0.0, charge_kw)
    return _assemble_generated(
        f"generated (seed {seed})",
        sessions,
        draw_prices(model["prices"], hours, price_rng),
        TIMEZONE,
        val_from=f"{_VALIDATION_YEAR}-01-01",
        test_from=f"{test_year}-01-01",
    )


def _checked_choices(argument: str, values: Sequence[float], largest: float) -> Floats:
    """Return the values of a user's `argument` as an array. Each must be in (0, `largest`]."""
    choices = np.ravel(values)
    # An empty list is checked as a whole, and so is refused as not being a number.
    for value in choices.tolist() or [values]:
        check_number(argument, value, 0, largest, above=True)
    return choices.astype(float)


def generate_twin(name: str) -> Dataset:
    """Generate one of `TWINS`, a data set whose sessions and prices resemble a real one's.

    It has 52 weeks of training, four weeks of validation and a year to test on.
    """
    model = parameters(name)
    hours = hours_between(_TWIN_FIRST_DAY, _TWIN_END_DAY)
    seed = TWINS.index(name) + 1  # Seed 0 belongs to "synthetic".
    session_rng, price_rng = np.random.default_rng(seed).spawn(2)
    return _assemble_generated(
        name,
        draw_sessions(model["sessions"], hours, session_rng),
        draw_prices(model["prices"], hours, price_rng),
        TIMEZONE,
        val_from=_TWIN_VAL_FROM,
        test_from=_TWIN_TEST_FROM,
    )


def generate_office_twin() -> Dataset:
    """Generate the twin of "office-2019": sessions, a building and solar panels, but no prices.

    It has the same dates as the other twins, on the clock of Los Angeles.
    """
    model = parameters(OFFICE_TWIN)
    session_rng, meter_rng = np.random.default_rng(len(TWINS) + 1).spawn(2)
    dutch_hours = hours_between(_TWIN_FIRST_DAY, _TWIN_END_DAY)
    on_dutch_clock = draw_sessions(model["sessions"], dutch_hours, session_rng)
    quarters = pd.date_range(
        _TWIN_FIRST_DAY, _TWIN_END_DAY, freq="15min", tz=office.TIMEZONE, inclusive="left"
    )
    meters = draw_meters(model["meters"], quarters, meter_rng)
    return _assemble_generated(
        OFFICE_TWIN,
        shift_by_weeks(on_dutch_clock, 0, TIMEZONE, onto=office.TIMEZONE),
        blank_prices(meters.index[0], hours=len(dutch_hours)),
        office.TIMEZONE,
        val_from=_TWIN_VAL_FROM,
        test_from=_TWIN_TEST_FROM,
        has_prices=False,
        meters=meters,
    )


def _assemble_generated(*arguments: Any, **options: Any) -> Dataset:
    """Return what `assemble` does, marked as generated."""
    return replace(assemble(*arguments, **options), _provenance=GENERATED)
