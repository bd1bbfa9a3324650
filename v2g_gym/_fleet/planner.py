"""The cheapest schedule for each car on its own: Problem 16 where it splits by car.

It is a minimum-cost flow along the car's steps, solved exactly by successive shortest paths.
First the cheapest steps meet the need. Then, while it pays, energy is bought in one step and
sold in another, as far as the chargers, the battery in between and the contract allow.
"""

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.car import battery_change, grid_flow, spare_kwh
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.jobs import Schedules, extent
from v2g_gym._fleet.records import Record

_EMPTY_KWH = 1e-12


def plan_cars(jobs: Array, buy: Floats, sell: Floats, rules: Array) -> Schedules:
    """Plan every job on its rows of prices, in EUR/kWh by step. A row repeats as need be."""
    total, longest = extent.call(jobs)
    plan = Schedules(np.zeros(total), np.zeros(total), np.empty(total))
    _plan_all(jobs, buy, sell, rules, plan, np.zeros((4, longest)))
    return plan


@compiled
def _plan_all(
    jobs: Array, buy: Floats, sell: Floats, rules: Array, plan: Schedules, scratch: Floats
) -> None:
    end, no_shift = 0, scratch[3]
    for job in jobs:
        start, end = end, end + job.steps
        bought, sold = plan.charge_kwh[start:end], plan.discharge_kwh[start:end]
        plan_car(job, buy, sell, no_shift, rules[0], bought, sold, scratch)
    net_flows(plan, rules[0])


@inlined
def net_flows(plan: Schedules, rules: Record) -> None:
    for slot in range(len(plan.flow_kwh)):
        gained = battery_change(plan.charge_kwh[slot], rules)
        lost = battery_change(-plan.discharge_kwh[slot], rules)
        plan.flow_kwh[slot] = grid_flow(gained + lost, rules)


@inlined
def plan_car(
    job: Record,
    buy: Floats,
    sell: Floats,
    shift: Floats,
    rules: Record,
    bought: Floats,
    sold: Floats,
    scratch: Floats,
) -> float:
    """Fill the zeros of `bought` and `sold` at prices raised by `shift`. Return the true cost."""
    own_buy, own_sell = buy[job.buy_row], sell[job.sell_row]
    cost, worth = scratch[0, : job.steps], scratch[1, : job.steps]  # Of a kWh in the battery.
    for step in range(job.steps):
        cost[step] = (_repeating(own_buy, step) + shift[step]) / rules.charge_efficiency
        worth[step] = (_repeating(own_sell, step) + shift[step]) * rules.discharge_efficiency
    _plan_battery(job, cost, worth, rules, bought, sold, scratch[2])
    total = 0.0
    for step in range(job.steps):
        if bought[step] or sold[step]:
            bought[step], sold[step] = (
                grid_flow(bought[step], rules),
                -grid_flow(-sold[step], rules),
            )
            total += bought[step] * _repeating(own_buy, step) - sold[step] * _repeating(
                own_sell, step
            )
    return total


@inlined
def _repeating(prices: Floats, step: int) -> float:
    return float(prices[step if step < len(prices) else step % len(prices)])


@inlined
def _plan_battery(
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
