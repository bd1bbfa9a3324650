"""The cheapest schedule for each car on its own: Problem 16 where it splits by car.

It is a minimum-cost flow along the car's hours, solved exactly by successive shortest paths.
First the cheapest hours meet the need. Then, while it pays, energy is bought in one hour and
sold in another, as far as the chargers, the battery in between and the contract allow.
"""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.car import battery_change, grid_flow, spare_kwh
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.records import Record

_EMPTY_KWH = 1e-12

# One car's task. The rows say which prices it meets.
JOB = np.dtype(
    [
        ("first_hour", np.int64),
        ("buy_row", np.int64),
        ("sell_row", np.int64),
        ("hours", np.int64),
        ("contract_hours", np.int64),
        ("contract_kwh", np.float64),
        ("need_kwh", np.float64),  # Battery side.
        ("stored_kwh", np.float64),
        ("capacity_kwh", np.float64),
        ("max_charge_kw", np.float64),
        ("max_discharge_kw", np.float64),
    ]
)


class Schedules(NamedTuple):
    """Schedules, laid end to end: all hours of the first job, then those of the second.

    As in the paper's LP, an hour at a negative price may hold both charging and discharging.
    `flow_kwh` is the one flow that changes the battery as much as the two together.
    """

    charge_kwh: Floats
    discharge_kwh: Floats
    flow_kwh: Floats


def slots(hours: Array) -> tuple[Array, Array]:
    """For each entry of a plan: its job, and how many hours into that job it lies."""
    job = np.repeat(np.arange(len(hours)), hours)
    return job, np.arange(len(job)) - first_slots(hours)[job]


def first_slots(hours: Array) -> Array:
    return np.asarray(hours.cumsum() - hours)


def plan_cars(jobs: Array, buy: Floats, sell: Floats, rules: Array) -> Schedules:
    """Plan every job on its rows of prices, in EUR/kWh by hour. A row repeats as need be."""
    hours = jobs["hours"]
    if hours.min(initial=1) < 1:
        raise ValueError("A car to plan must have at least one hour left.")
    plan = Schedules(*np.zeros((3, hours.sum())))
    _plan_all(jobs, buy, sell, rules, plan, np.empty((2, hours.max(initial=0))))
    return plan


@compiled
def _plan_all(
    jobs: Array, buy: Floats, sell: Floats, rules_array: Array, plan: Schedules, scratch: Floats
) -> None:
    rules, end = rules_array[0], 0
    for job in jobs:
        start, end = end, end + job.hours
        cost, worth = scratch[0, : job.hours], scratch[1, : job.hours]  # Of a kWh in the battery.
        for hour in range(job.hours):
            cost[hour] = buy[job.buy_row, hour % buy.shape[1]] / rules.charge_efficiency
            worth[hour] = sell[job.sell_row, hour % sell.shape[1]] * rules.discharge_efficiency
        bought, sold = plan.charge_kwh[start:end], plan.discharge_kwh[start:end]
        flow = plan.flow_kwh[start:end]
        _plan_car(job, cost, worth, rules, bought, sold, flow)
        for hour in range(job.hours):
            flow[hour] = grid_flow(bought[hour] - sold[hour], rules)
            bought[hour] = grid_flow(bought[hour], rules)
            sold[hour] = -grid_flow(-sold[hour], rules)


@inlined
def _plan_car(
    job: Record,
    price: Floats,
    worth: Floats,
    rules: Record,
    bought: Floats,
    sold: Floats,
    gained: Floats,
) -> None:
    """Fill in `bought` and `sold`, battery side. `gained` is scratch: its gain by each hour."""
    most_in = battery_change(job.max_charge_kw, rules)
    most_out = -battery_change(-job.max_discharge_kw, rules)
    budget = -battery_change(-job.contract_kwh, rules)
    floor = -spare_kwh(job.stored_kwh, job.capacity_kwh, rules)
    _meet_need(job.need_kwh, most_in, price, bought, gained)
    while budget > _EMPTY_KWH:
        buy, sell = _best_trade(job, price, worth, bought, sold, gained, most_in, most_out, floor)
        if buy < 0:
            break
        amount = min(budget, most_in - bought[buy], most_out - sold[sell])
        for hour in range(min(buy, sell), max(buy, sell)):
            amount = min(
                amount, job.need_kwh - gained[hour] if buy < sell else gained[hour] - floor
            )
        for hour in range(min(buy, sell), max(buy, sell)):
            gained[hour] += amount if buy < sell else -amount
        bought[buy] += amount
        sold[sell] += amount
        budget -= amount


@inlined
def _meet_need(need: float, most_in: float, price: Floats, bought: Floats, gained: Floats) -> None:
    while need > _EMPTY_KWH:
        cheapest = -1
        for hour in range(len(price)):
            if bought[hour] == 0 and (cheapest < 0 or price[hour] < price[cheapest]):
                cheapest = hour
        if cheapest < 0:  # Full power in every hour: only rounding is left.
            break
        bought[cheapest] = min(need, most_in)
        need -= bought[cheapest]
    total = 0.0
    for hour in range(len(price)):
        total += bought[hour]
        gained[hour] = total


@inlined
def _best_trade(
    job: Record,
    price: Floats,
    worth: Floats,
    bought: Floats,
    sold: Floats,
    gained: Floats,
    most_in: float,
    most_out: float,
    floor: float,
) -> tuple[int, int]:
    """The hours to buy and to sell one more kWh in that earn the most, or (-1, -1)."""
    best_buy, best_sell, best_margin = -1, -1, 0.0
    for forward in (True, False):  # Buy first and hold it, or sell first and refill.
        buy = -1
        for count in range(len(price)):
            hour = count if forward else len(price) - 1 - count
            if count > 0:
                room = job.need_kwh - gained[hour - 1] if forward else gained[hour] - floor
                buy = buy if room > _EMPTY_KWH else -1
            if bought[hour] < most_in - _EMPTY_KWH and (buy < 0 or price[hour] < price[buy]):
                buy = hour
            if buy >= 0 and hour < job.contract_hours and sold[hour] < most_out - _EMPTY_KWH:
                margin = worth[hour] - price[buy]
                if margin > best_margin:
                    best_buy, best_sell, best_margin = buy, hour, margin
    return best_buy, best_sell
