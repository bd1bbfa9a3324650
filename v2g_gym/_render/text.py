"""The current step as text, for `render_mode="ansi"`."""

import numpy as np
import pandas as pd

from v2g_gym._arrays import Observation
from v2g_gym._render.meter import MeterHistory

KWH_PER_MWH = 1000
_BAR_WIDTH = 20


def heading(observation: Observation, now: pd.Timestamp, meter: MeterHistory | None) -> str:
    """Return a line with the time, the chargers in use, and the month's figures that matter here.

    Those are the peak, if it is paid for or metered, and the share of solar energy used on site.
    """
    connected = observation["connected"]
    line = f"{now:%a %Y-%m-%d %H:%M}, {connected.sum():.0f} of {len(connected)} chargers in use"
    if "peak" in observation:
        line += f", this month's peak {observation['peak'][0]:.0f} kW"
    elif meter:
        line += f", this month's peak {meter.this_month.peak_kw:.0f} kW"
    if meter and meter.this_month.solar_used_share is not None:
        line += f", {meter.this_month.solar_used_share:.0%} of solar used on site"
    return line


def describe(observation: Observation, now: pd.Timestamp, meter: MeterHistory | None) -> str:
    """Return a heading, a line on the markets or the meter, and a line for each connected car."""
    supply_line = _meter_line(observation, meter) if meter else _market_line(observation)
    lines = [heading(observation, now, meter), supply_line]
    for charger in np.flatnonzero(observation["connected"]):
        lines.append(_car_line(observation, int(charger)))
    return "\n".join(lines) + "\n"


def _market_line(observation: Observation) -> str:
    """Return a line with this step's prices and the energy that was sold day-ahead for it."""
    day_ahead_eur_mwh = KWH_PER_MWH * observation["day_ahead_price"][0]
    forecast_eur_mwh = KWH_PER_MWH * observation["imbalance_forecast"][0]
    return (
        f"day-ahead {day_ahead_eur_mwh:.1f} EUR/MWh, imbalance forecast {forecast_eur_mwh:.1f} "
        f"EUR/MWh, sold ahead {observation['commitment'][0]:+.1f} kWh"
    )


def _meter_line(observation: Observation, meter: MeterHistory) -> str:
    """Return a line with this step's tariff and, after the first step, the last step's flows."""
    line = (
        f"import {observation['import_price'][0]:.3f} EUR/kWh, "
        f"export {observation['export_price'][0]:.3f} EUR/kWh"
    )
    flows = meter.past_day
    if len(flows.cars_kwh):
        line += (
            f"; last step: building {flows.building_kw[-1]:.1f} kW, solar {flows.solar_kw[-1]:.1f} "
            f"kW, cars {flows.cars_kw[-1]:.1f} kW, meter {flows.net_import_kw[-1]:+.1f} kW"
        )
    return line


def _car_line(observation: Observation, charger: int) -> str:
    """Return a line with a car's state of charge, what it needs, and any contract that it has."""
    soc = observation["soc"][charger]
    need_kwh = observation["energy_needed"][charger]
    hours_left = observation["hours_left"][charger]
    bar = ("#" * round(soc * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
    line = f"{charger:4} {bar} {soc:4.0%} needs {need_kwh:4.1f} kWh in {hours_left:2g} h"

    contract_kwh = observation["contract_energy"][charger]
    contract_hours = observation["contract_hours"][charger]
    if contract_hours:
        line += f", may give {contract_kwh:.1f} kWh in {contract_hours:g} h"
    return line
