"""The monthly peak that is worth its price behind a meter.

As in `peak.py`, the whole fleet is taken as one battery, and each past day is planned under trial
levels of the peak. Here the level holds for the meter's net import. So the cars get only what the
base load leaves of it, solar surplus costs them the export price, and any level up to the base
load's own peak is free.
"""

from typing import NamedTuple

import numpy as np

from v2g_baselines._expectations.peak import FleetDays, arrival_steps, total_cost
from v2g_baselines._expectations.stays import Stays, every_step_of
from v2g_gym import Model
from v2g_gym._bill import DAYS_A_MONTH

_TRIAL_LEVELS = 11
_SEARCH_ROUNDS = 3  # Each round searches between the neighbours of the last round's best level.

_USABLE_PRICE_SHARE = 0.5  # Real cars cannot lend each other energy to reach the cheap steps.

# A real plant needs more room than one battery that knows the day. On the office's days before the
# test split, a factor of 1 did as well on average, but worse where the solar energy was falling.
_NEED_MARGIN = 1.2


class MeterSteps(NamedTuple):
    """Consecutive steps at a meter. Each field has an entry for each step."""

    import_price: np.ndarray
    export_price: np.ndarray
    base_load_kwh: np.ndarray
    max_load_kwh: np.ndarray
    """What the connected cars could take at full power."""
    request_kwh: np.ndarray
    """What the cars that arrive in the step ask for."""

    @classmethod
    def of_training(cls, stays: Stays, model: Model) -> "MeterSteps":
        """Return the steps of the model's training split, whose sessions are `stays`."""
        prices = model.training.prices
        steps = len(prices)
        arrival_step = arrival_steps(model)
        stay, steps_before = every_step_of(stays.real_steps)
        connected_step = arrival_step[stay] + steps_before
        every_step = cls(
            import_price=prices["import_price"].to_numpy(),
            export_price=prices["export_price"].to_numpy(),
            base_load_kwh=prices["base_load"].to_numpy(),
            max_load_kwh=np.bincount(connected_step, stays.full_step_kwh[stay], steps)[:steps],
            request_kwh=np.bincount(arrival_step, stays.request_kwh, steps)[:steps],
        )
        # The prices may begin long before the first car.
        return cls(*(series[arrival_step.min() :] for series in every_step))


def worthwhile_meter_peak_kw(steps: MeterSteps, model: Model) -> float:
    """Return the highest net import that would have cost least over `steps`.

    It is zero if they hold no whole day.
    """
    by_day = _cut_into_days(steps, steps_per_day=round(24 / model.step_hours))
    if not len(by_day.request_kwh):
        return 0.0
    # The building and the solar panels reach this about once a month, whatever the cars do.
    base_peak_kwh = max(0, np.quantile(by_day.base_load_kwh.max(axis=1), 1 - 1 / DAYS_A_MONTH))

    days = _fleet_days(by_day, model)
    lowest_kwh = base_peak_kwh
    highest_kwh = max(base_peak_kwh, (days.base_load_kwh + days.max_load_kwh).max())
    for _ in range(_SEARCH_ROUNDS):
        levels_kwh = np.linspace(lowest_kwh, highest_kwh, _TRIAL_LEVELS)
        best = np.argmin([total_cost(days, level_kwh, model) for level_kwh in levels_kwh])
        lowest_kwh, highest_kwh = levels_kwh.take([best - 1, best + 1], mode="clip")
    return float(levels_kwh[best] / model.step_hours)


def _cut_into_days(steps: MeterSteps, steps_per_day: int) -> MeterSteps:
    """Give each field a row for each whole day.

    A day begins when the fewest cars are connected, so that few stays are cut in two.
    """
    step_of_day = np.arange(len(steps.max_load_kwh)) % steps_per_day
    first_step = int(np.bincount(step_of_day, steps.max_load_kwh, steps_per_day).argmin())
    day_count = max(0, len(step_of_day) - first_step) // steps_per_day
    whole_days = slice(first_step, first_step + day_count * steps_per_day)
    return MeterSteps(*(series[whole_days].reshape(day_count, steps_per_day) for series in steps))


def _fleet_days(by_day: MeterSteps, model: Model) -> FleetDays:
    """Describe what the fleet could buy on each day, from cheap to dear.

    Each step comes twice: once with the solar surplus, and once with what can be imported.
    """
    limit_kwh = (model.grid_limit_kw or np.inf) * model.step_hours
    max_load_kwh = np.minimum(by_day.max_load_kwh, limit_kwh)
    surplus_kwh = np.minimum(max_load_kwh, (-by_day.base_load_kwh).clip(0))
    price = np.hstack([by_day.export_price, by_day.import_price])
    cheapest_first = price.argsort(axis=1, kind="stable")

    def in_order(of_surplus: np.ndarray, of_import: np.ndarray) -> np.ndarray:
        return np.take_along_axis(np.hstack([of_surplus, of_import]), cheapest_first, axis=1)

    return FleetDays(
        price=_USABLE_PRICE_SHARE * in_order(by_day.export_price, by_day.import_price),
        max_load_kwh=in_order(surplus_kwh, max_load_kwh - surplus_kwh),
        need_kwh=_NEED_MARGIN * by_day.request_kwh.sum(axis=1, keepdims=True),
        base_load_kwh=in_order(-surplus_kwh, by_day.base_load_kwh.clip(0)),
    )
