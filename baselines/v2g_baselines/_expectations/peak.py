"""The monthly peak that is worth its price.

A site pays once a month for its highest import, and may then import that much on every day. A
planner that sees only today's cars finds that no rise of the peak pays, and so keeps it too low for
the month as a whole. It needs to know the level that the days to come will repay.

We estimate that level from the training split, with the whole fleet taken as one battery. Under a
trial level, each day's energy goes into that day's cheapest steps, as far as the level and the
power of the connected cars allow. A higher level lets more of the energy into the cheap steps, but
costs more itself. Of evenly spaced trial levels, we take the one with the least total cost.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_baselines._expectations.stays import Stays, every_step_of
from v2g_gym import Model
from v2g_gym._bill import peak_cost

# A plant without foresight can use only about this share of the differences between real prices.
_USABLE_PRICE_SHARE = 0.5
_UNSERVED_PRICE = 0.5  # EUR for each kWh that does not fit into its day.
_TRIAL_LEVELS = 101
_DAYS_PER_BILL = 30


class FleetDays(NamedTuple):
    """The training days, one to a row. The steps of each day are sorted from cheap to dear."""

    price: np.ndarray
    """The price of each step, in EUR/kWh."""
    max_load_kwh: np.ndarray
    """What the connected cars could take in each step, at full power."""
    need_kwh: np.ndarray
    """What the cars must take during the whole day. It has one column."""
    base_load_kwh: np.ndarray
    """What the site imports in each step apart from the cars. It counts towards the peak."""


def worthwhile_peak_kw(stays: Stays, model: Model) -> float:
    """Return the peak that would have cost least over the model's training split.

    `stays` are the sessions of that split. The peak is zero if the split has no whole day.
    """
    days = _fleet_days(stays, model)
    if days is None:
        return 0.0
    levels_kwh = np.linspace(0, days.max_load_kwh.max(), _TRIAL_LEVELS)
    costs = [total_cost(days, level_kwh, model) for level_kwh in levels_kwh]
    return float(levels_kwh[np.argmin(costs)] / model.step_hours)


def total_cost(days: FleetDays, level_kwh: float, model: Model) -> float:
    """Return what the days' energy and peak cost in EUR, if no step takes over `level_kwh`."""
    allowed_kwh = np.minimum(days.max_load_kwh, (level_kwh - days.base_load_kwh).clip(0))
    # The cheapest steps come first, and each is filled until the day's need is met.
    cumulative_kwh = np.minimum(allowed_kwh.cumsum(axis=1), days.need_kwh)
    load_kwh = np.diff(cumulative_kwh, prepend=0)
    unserved_kwh = days.need_kwh - cumulative_kwh[:, -1:]
    energy_cost = (load_kwh * days.price).sum() + _UNSERVED_PRICE * unserved_kwh.sum()
    monthly_peak_cost = peak_cost(model, level_kwh / model.step_hours, months=1)
    return float(energy_cost + monthly_peak_cost * len(days.price) / _DAYS_PER_BILL)


def _fleet_days(stays: Stays, model: Model) -> FleetDays | None:
    """Sum the training split's cars by step and cut it into days. Return None if it has no day."""
    prices = model.training.prices
    steps_per_day = stays.steps_per_day
    arrival_step = arrival_steps(model)
    stay, steps_before = every_step_of(stays.real_steps)
    step = arrival_step[stay] + steps_before
    full_step_kwh = stays.full_step_kwh[stay]

    # A day begins when the fewest cars are connected, so that few stays are cut in two.
    quietest_step = np.bincount(step % steps_per_day, full_step_kwh, steps_per_day).argmin()
    first_step = arrival_step[0] // steps_per_day * steps_per_day + quietest_step
    day_count = (len(prices) - first_step) // steps_per_day
    if day_count < 1:
        return None

    def by_day(by_step: np.ndarray) -> np.ndarray:
        """Cut a series over all steps into one row for each whole day."""
        whole_days = by_step[first_step : first_step + day_count * steps_per_day]
        return whole_days.reshape(day_count, steps_per_day)

    even_load_kwh = _intake_kwh(stays, model) / stays.real_steps
    need_kwh = by_day(np.bincount(step, weights=even_load_kwh[stay], minlength=len(prices)))
    max_load_kwh = by_day(np.bincount(step, weights=full_step_kwh, minlength=len(prices)))
    mid_price = (prices["shortage"] + prices["surplus"]).to_numpy() / 2
    price = by_day(_USABLE_PRICE_SHARE * mid_price)
    cheapest_first = price.argsort(axis=1, kind="stable")
    return FleetDays(
        price=np.take_along_axis(price, cheapest_first, axis=1),
        max_load_kwh=np.take_along_axis(max_load_kwh, cheapest_first, axis=1),
        need_kwh=need_kwh.sum(axis=1, keepdims=True),
        base_load_kwh=np.zeros(price.shape),
    )


def arrival_steps(model: Model) -> np.ndarray:
    """Return each training session's first whole step, counted from the first training price."""
    since_start = model.training.sessions["arrival"] - model.training.prices.index[0]
    steps = since_start.to_numpy() / pd.Timedelta(hours=model.step_hours)
    return np.asarray(np.ceil(steps).astype(int))


def _intake_kwh(stays: Stays, model: Model) -> np.ndarray:
    """Return what each car takes: its request, and what it buys back after discharging.

    A car is taken to discharge half of the mean contract's energy, if it has the time. Half of its
    spare time can go to discharging, since it needs the other half to refill.
    """
    spare_kwh = (stays.real_steps * stays.full_step_kwh - stays.request_kwh).clip(0)
    usual_discharge_kwh = model.menu.energy.mean() / 2 if model.menu else 0
    return np.asarray(stays.request_kwh + np.minimum(spare_kwh / 2, usual_discharge_kwh))
