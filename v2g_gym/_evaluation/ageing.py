"""Battery ageing, as accounting after a run.

Schmalstieg et al. (2014) give the lost share of an NMC cell's capacity as `α·t^0.75 + β·√Q`. The
first term is calendar ageing, with t the cell's age in days. The second is cycle ageing, with Q the
charge that has gone in and out, in Ah. A stay is short beside a battery's life, so its loss is each
term's slope times what the stay adds to t and to Q. The coefficients below are from their fit.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym._errors import check_number
from v2g_gym._evaluation.result import Result

_CELL_AH = 2.05
_KWH_PER_KM = 0.18
_DAYS_A_YEAR = 365.25
_ZERO_CELSIUS_IN_KELVIN = 273.15


def battery_ageing(
    result: Result,
    *,
    age_years: float = 3.0,
    mileage_km: float = 45_000.0,
    temperature_c: float = 20.0,
) -> pd.DataFrame:
    """Return the share of its capacity that each car's battery lost during its stay.

    The model is of a cell that is older and frailer than today's packs. So use it to compare
    policies, and do not read a battery's life from it.

    Args:
        result: What `evaluate(..., by_car=True)` returned.
        age_years: The age of every battery. An older one loses less in a further day.
        mileage_km: How far every car has driven, at 0.18 kWh a km. A battery that has been used
            more loses less in a further cycle.
        temperature_c: The temperature of the cells, from -40 to 60 °C.

    Returns:
        A table with a row for each of `result.sessions`. `calendar` is the loss from the passing
        of time, which is slower at a low state of charge. `cycle` is the loss from charging and
        discharging. Both are shares, so 1e-5 is a thousandth of a percent.

    Raises:
        ValueError: The result has no table by car, or an argument is outside its range.
    """
    check_number("age_years", age_years, 0, above=True)
    check_number("mileage_km", mileage_km, 0, above=True)
    check_number("temperature_c", temperature_c, -40, 60)
    if result.cars is None:
        raise ValueError("Ageing needs the table by car and step: use evaluate(..., by_car=True).")
    settings = result.run["settings"]
    steps = _with_soc_before_and_voltage(result.cars, result.sessions)
    losses = pd.DataFrame(
        {
            "calendar": _calendar_loss(steps, settings["step_minutes"], age_years, temperature_c),
            "cycle": _cycle_loss(steps, settings, mileage_km),
        }
    )
    return losses.reindex(result.sessions.index, fill_value=0.0)


def _with_soc_before_and_voltage(cars: pd.DataFrame, sessions: pd.DataFrame) -> pd.DataFrame:
    """Add to the table by car and step the SoC before each step, and the cell's mean voltage.

    The voltage is taken to rise in a straight line with the state of charge.
    """
    soc_after = cars["soc"]
    soc_on_arrival = cars["session"].map(sessions["soc_arrival"])
    soc_before = soc_after.groupby(cars["session"]).shift().fillna(soc_on_arrival)
    return cars.assign(soc_before=soc_before, volts=3.3324 + 0.8263 * (soc_before + soc_after) / 2)


def _calendar_loss(
    steps: pd.DataFrame, step_minutes: int, age_years: float, temperature_c: float
) -> "pd.Series[float]":
    """Return, for each session, the share of capacity that is lost through the passing of time.

    `steps` has a row for each car and step. The loss over a life is `α·t^0.75`, where α rises with
    the cell's voltage and temperature.
    """
    kelvin = temperature_c + _ZERO_CELSIUS_IN_KELVIN
    alpha = (7.543 * steps["volts"] - 23.75) * 1e6 * np.exp(-6976 / kelvin)
    age_days = age_years * _DAYS_A_YEAR
    loss_per_day = alpha * 0.75 * age_days**-0.25  # This is the slope of α·t^0.75.
    step_days = step_minutes / (24 * 60)
    loss: pd.Series[float] = (loss_per_day * step_days).groupby(steps["session"]).sum()
    return loss


def _cycle_loss(
    steps: pd.DataFrame, settings: Mapping[str, Any], mileage_km: float
) -> "pd.Series[float]":
    """Return, for each session, the share of capacity that is lost by charging and discharging.

    `steps` has a row for each car and step. The loss over a life is `β·√Q`, with Q the Ah that
    went in and out of a cell. A stay counts as one cycle, and β rises with that cycle's depth and
    with the distance of its mean voltage from 3.667 V.
    """
    session = steps["session"]
    soc_change = (steps["soc"] - steps["soc_before"]).abs()
    soc_moved = soc_change.groupby(session).sum()

    # The mean is weighted by the charge that moved, so time spent waiting does not change it.
    mean_volts = (steps["volts"] * soc_change).groupby(session).sum() / soc_moved
    soc_at_step_ends = steps[["soc_before", "soc"]]
    highest_soc = soc_at_step_ends.max(axis=1).groupby(session).max()
    lowest_soc = soc_at_step_ends.min(axis=1).groupby(session).min()
    beta = 7.348e-3 * (mean_volts - 3.667) ** 2 + 7.6e-4 + 4.081e-3 * (highest_soc - lowest_soc)

    # A result does not record a battery's size, so that follows from the energy and the SoC.
    stored_kwh = steps["flow_kwh"].clip(lower=0) * settings["charge_efficiency"]
    drawn_kwh = -steps["flow_kwh"].clip(upper=0) / settings["discharge_efficiency"]
    capacity_kwh = (stored_kwh + drawn_kwh).groupby(session).sum() / soc_moved
    # Each kWh that was driven has gone both in and out.
    past_ah = _CELL_AH * 2 * mileage_km * _KWH_PER_KM / capacity_kwh

    # The stay adds `_CELL_AH * soc_moved` to Q, and the slope of β·√Q is β / (2·√Q).
    loss: pd.Series[float] = beta * _CELL_AH * soc_moved / (2 * past_ah**0.5)
    return loss.where(soc_moved > 0, 0.0)
