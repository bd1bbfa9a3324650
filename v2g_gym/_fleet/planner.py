"""The cheapest schedule for each car on its own: Problem 16 where it splits by car.

It is a minimum-cost flow along the car's steps, solved exactly by successive shortest paths.
First the cheapest steps meet the need. Then, while it pays, energy is bought in one step and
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
        ("first_step", np.int64),
        ("buy_row", np.int64),
        ("sell_row", np.int64),
        ("steps", np.int64),
        ("contract_steps", np.int64),
        ("contract_kwh", np.float64),
        ("need_kwh", np.float64),  # Battery side.
        ("stored_kwh", np.float64),
        ("capacity_kwh", np.float64),
        ("max_charge_kwh", np.float64),
        ("max_discharge_kwh", np.float64),
    ]
)


class Schedules(NamedTuple):
    """Schedules, laid end to end: all steps of the first job, then those of the second.

    As in the paper's LP, a step at a negative price may hold both charging and discharging.
    `flow_kwh` is the one flow that changes the battery as much as the two together.
    """

    charge_kwh: Floats
    discharge_kwh: Floats
    flow_kwh: Floats


def slots(steps: Array) -> tuple[Array, Array]:
    """For each entry of a plan: its job, and how many steps into that job it lies."""
    job = np.repeat(np.arange(len(steps)), steps)
    return job, np.arange(len(job)) - first_slots(steps)[job]


def first_slots(steps: Array) -> Array:
    return np.asarray(steps.cumsum() - steps)


def plan_cars(jobs: Array, buy: Floats, sell: Floats, rules: Array) -> Schedules:
    """Plan every job on its rows of prices, in EUR/kWh by step. A row repeats as need be."""
    steps = jobs["steps"]
    if steps.min(initial=1) < 1:
        raise ValueError("A car to plan must have at least one step left.")
    plan = Schedules(*np.zeros((3, steps.sum())))
    _plan_all(jobs, buy, sell, rules, plan, np.empty((2, steps.max(initial=0))))
    return plan


@compiled
def _plan_all(
    jobs: Array, buy: Floats, sell: Floats, rules_array: Array, plan: Schedules, scratch: Floats
) -> None:
    rules, end = rules_array[0], 0
    for job in jobs:
        start, end = end, end + job.steps
        cost, worth = scratch[0, : job.steps], scratch[1, : job.steps]  # Of a kWh in the battery.
        for step in range(job.steps):
            cost[step] = buy[job.buy_row, step % buy.shape[1]] / rules.charge_efficiency
            worth[step] = sell[job.sell_row, step % sell.shape[1]] * rules.discharge_efficiency
        bought, sold = plan.charge_kwh[start:end], plan.discharge_kwh[start:end]
        flow = plan.flow_kwh[start:end]
        _plan_car(job, cost, worth, rules, bought, sold, flow)
        for step in range(job.steps):
            flow[step] = grid_flow(bought[step] - sold[step], rules)
            bought[step] = grid_flow(bought[step], rules)
            sold[step] = -grid_flow(-sold[step], rules)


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
    """Fill in `bought` and `sold`, battery side. `gained` is scratch: its gain by each step."""
    most_in = battery_change(job.max_charge_kwh, rules)
    most_out = -battery_change(-job.max_discharge_kwh, rules)
    budget = -battery_change(-job.contract_kwh, rules)
    floor = -spare_kwh(job.stored_kwh, job.capacity_kwh, rules)
    _meet_need(job.need_kwh, most_in, price, bought, gained)
    while budget > _EMPTY_KWH:
        buy, sell = _best_trade(job, price, worth, bought, sold, gained, most_in, most_out, floor)
        if buy < 0:
            break
        amount = min(budget, most_in - bought[buy], most_out - sold[sell])
        for step in range(min(buy, sell), max(buy, sell)):
            amount = min(
                amount, job.need_kwh - gained[step] if buy < sell else gained[step] - floor
            )
        for step in range(min(buy, sell), max(buy, sell)):
            gained[step] += amount if buy < sell else -amount
        bought[buy] += amount
        sold[sell] += amount
        budget -= amount


@inlined
def _meet_need(need: float, most_in: float, price: Floats, bought: Floats, gained: Floats) -> None:
    while need > _EMPTY_KWH:
        cheapest = -1
        for step in range(len(price)):
            if bought[step] == 0 and (cheapest < 0 or price[step] < price[cheapest]):
                cheapest = step
        if cheapest < 0:  # Full power in every step: only rounding is left.
            break
        bought[cheapest] = min(need, most_in)
        need -= bought[cheapest]
    total = 0.0
    for step in range(len(price)):
        total += bought[step]
        gained[step] = total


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
    """The steps to buy and to sell one more kWh in that earn the most, or (-1, -1)."""
    best_buy, best_sell, best_margin = -1, -1, 0.0
    for forward in (True, False):  # Buy first and hold it, or sell first and refill.
        buy = -1
        for count in range(len(price)):
            step = count if forward else len(price) - 1 - count
            if count > 0:
                room = job.need_kwh - gained[step - 1] if forward else gained[step] - floor
                buy = buy if room > _EMPTY_KWH else -1
            if bought[step] < most_in - _EMPTY_KWH and (buy < 0 or price[step] < price[buy]):
                buy = step
            if buy >= 0 and step < job.contract_steps and sold[step] < most_out - _EMPTY_KWH:
                margin = worth[step] - price[buy]
                if margin > best_margin:
                    best_buy, best_sell, best_margin = buy, step, margin
    return best_buy, best_sell
