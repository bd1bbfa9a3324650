"""One week of one agent in detail: the prices, the fleet's load, and each charger's stays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym import Result
from v2g_studies._meter import flows_by_month, flows_of, is_behind_meter
from v2g_studies._report.charts import (
    Axis,
    Extent,
    LineChart,
    Tick,
    date_ticks,
    first_steps_of_days,
    line_chart,
)
from v2g_studies._report.gains import gain_by_step
from v2g_studies._standings import Standings

_DAYS_A_WEEK = 7
_HOUR = pd.Timedelta(hours=1)
_KWH_A_MWH = 1000
_MOST_CHARGERS_SHOWN = 64


class Stay(NamedTuple):
    """One car's visit, drawn in the row of its charger."""

    charger: int
    connected: Extent
    under_contract: Extent
    tooltip: str


class StayChart(NamedTuple):
    """The stays of a week, with one row for each charger that is shown."""

    stays: list[Stay]
    chargers_shown: int
    chargers_used: int


class MeterWeek(NamedTuple):
    """The week at the meter of a site that is behind one."""

    parts: LineChart
    """The power of the building, the solar panels and the cars."""
    net_import: LineChart
    """The power at the meter with and without the cars, and the month's peak."""
    peak_kw_by_month: dict[str, float]
    """The peak of each month that the week touches, over all of that month's days that were run."""
    solar_used_share: float | None
    solar_used_share_without_cars: float | None


@dataclass(frozen=True)
class Week:
    """What the template needs to show the week."""

    title: str
    is_median: bool
    """Whether the week was picked for its median gain, because the user named none."""
    seed: int
    day_ticks: list[Tick]
    prices: LineChart
    load: LineChart | None
    """The fleet's load against its bids, for a site that trades in the markets."""
    meter: MeterWeek | None
    stays: StayChart


def week_in_detail(standings: Standings, agent: str, first_day: str | None) -> Week:
    """Return the charts of the week from the date `first_day`, under the agent's first seed.

    Without a date, it is the week in which the agent's gain over `asap` is the median.
    """
    result = standings.results[agent][0]
    steps_per_hour = len(result.ledger) // result.hours
    steps_per_week = _DAYS_A_WEEK * 24 * steps_per_hour
    if first_day:
        first_step = _first_step_on(first_day, standings.local_times)
    else:
        first_step = _first_step_of_median_week(standings, agent, steps_per_week)
    steps = slice(first_step, first_step + steps_per_week)
    ledger = result.ledger.iloc[steps]
    times = standings.local_times[steps]
    day_ticks = date_ticks(times)
    load = None
    meter = None
    if is_behind_meter(result):
        prices = {
            "Import": ledger["import_price"].to_numpy(),
            "Export": ledger["export_price"].to_numpy(),
        }
        meter = _meter_week(result, steps, times)
    else:
        prices = _prices_eur_mwh(ledger)
        load_kw = {
            "Fleet load": ledger["load_kwh"].to_numpy() * steps_per_hour,
            "Bought day-ahead": -ledger["commitment_kwh"].to_numpy() * steps_per_hour,
        }
        load = line_chart(load_kw, day_ticks, stairs=True)
    return Week(
        title=f"{agent}, {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}",
        is_median=not first_day,
        seed=result.run["seed"],
        day_ticks=day_ticks,
        prices=line_chart(prices, day_ticks, stairs=True),
        load=load,
        meter=meter,
        stays=_stay_chart(result.sessions, ledger.index[0], len(ledger) // steps_per_hour),
    )


def _meter_week(result: Result, steps: slice, times: pd.DatetimeIndex) -> MeterWeek:
    """Return what passed the meter in the run's `steps`, which start at the local `times`."""
    flows = flows_of(result).in_steps(steps)
    without_cars = flows.without_cars()
    month_of_step = times.strftime("%Y-%m")
    months = flows_by_month(result)
    peak_kw_by_month = {month: months[month].peak_kw for month in month_of_step.unique()}
    parts_kw = {"Building": flows.building_kw, "Solar": flows.solar_kw, "Cars": flows.cars_kw}
    net_import_kw = {
        "With the cars": flows.net_import_kw,
        "Without them": without_cars.net_import_kw,
        "The month's peak": month_of_step.map(peak_kw_by_month).to_numpy(),
    }
    day_ticks = date_ticks(times)
    return MeterWeek(
        parts=line_chart(parts_kw, day_ticks, stairs=True),
        net_import=line_chart(net_import_kw, day_ticks, stairs=True),
        peak_kw_by_month=peak_kw_by_month,
        solar_used_share=flows.solar_used_share,
        solar_used_share_without_cars=without_cars.solar_used_share,
    )


def _first_step_on(day: str, local_times: pd.DatetimeIndex) -> int:
    """Return the index of the first step on the date `day`. Raise `ValueError` if there is none."""
    is_on_day = local_times.strftime("%Y-%m-%d") == f"{pd.Timestamp(day):%Y-%m-%d}"
    if not is_on_day.any():
        raise ValueError(f"The report's week must start on a day that was run, not {day}.")
    return int(is_on_day.argmax())


def _first_step_of_median_week(standings: Standings, agent: str, steps_per_week: int) -> int:
    """Return the first step of the week in which the agent's gain over `asap` is the median.

    Weeks count from the episode's first day. Only whole weeks compete, unless there is none.
    """
    day_starts = first_steps_of_days(standings.local_times)
    weeks = max(1, len(day_starts) // _DAYS_A_WEEK)
    week_starts = day_starts[::_DAYS_A_WEEK][:weeks]
    gain = gain_by_step(standings, agent)
    by_gain = sorted(week_starts, key=lambda start: gain[start : start + steps_per_week].sum())
    return int(by_gain[weeks // 2])


def _prices_eur_mwh(ledger: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the prices to draw, by label. Two imbalance prices are drawn only if they differ."""
    columns = {"Day-ahead": "day_ahead_price"}
    if (ledger["shortage_price"] != ledger["surplus_price"]).any():
        columns |= {"Shortage": "shortage_price", "Surplus": "surplus_price"}
    else:
        columns |= {"Imbalance": "imbalance_price"}
    return {label: _KWH_A_MWH * ledger[column].to_numpy() for label, column in columns.items()}


def _stay_chart(sessions: pd.DataFrame, start: pd.Timestamp, hours: int) -> StayChart:
    """Return the bars of the cars that are connected in the `hours` from `start`."""
    sessions = sessions.assign(
        arrival_hour=(sessions["arrival"] - start) / _HOUR,
        departure_hour=(sessions["departure"] - start) / _HOUR,
    )
    is_in_week = (sessions["arrival_hour"] < hours) & (sessions["departure_hour"] > 0)
    has_charger = sessions["charger"] >= 0  # A car that was turned away has none.
    sessions = sessions[is_in_week & has_charger]
    chargers_used = int(np.max(sessions["charger"].to_numpy(), initial=0)) + 1
    chargers_shown = min(chargers_used, _MOST_CHARGERS_SHOWN)
    time_axis = Axis(np.array([0, hours]))

    def extent_within_week(from_hour: float, to_hour: float) -> Extent:
        return time_axis.extent(*np.clip([from_hour, to_hour], 0, hours))

    stays = []
    for session in sessions[sessions["charger"] < chargers_shown].to_dict("records"):
        arrival_hour = session["arrival_hour"]
        connected = extent_within_week(arrival_hour, session["departure_hour"])
        under_contract = extent_within_week(arrival_hour, arrival_hour + session["contract_hours"])
        tooltip = (
            f"Charger {session['charger']}: {session['billed_kwh']:.1f} kWh billed, "
            f"{session['discharged_kwh']:.1f} of {session['contract_kwh']:.1f} contracted kWh used"
        )
        stays.append(Stay(session["charger"], connected, under_contract, tooltip))
    return StayChart(stays, chargers_shown, chargers_used)
