"""The cheapest schedule for each car on its own: the paper's Problem 16, where it splits by car.

A car must gain its need by the time that it departs. It may also sell energy, within its contract,
as long as the battery stays between its lowest state of charge and its target. Finding the cheapest
way to do so is a linear program, and more exactly a minimum-cost flow along the car's steps.

It is solved exactly by successive shortest paths, which here take a simple form. First the need is
bought in the cheapest steps. Then the planner finds the most profitable trade, which buys a kWh in
one step and sells it in another, and makes as much of that trade as the charger, the battery and
the contract allow. It repeats that until no trade pays or the contract's energy is used up.

The search counts energy in the battery, and the charger's losses are folded into the prices.
"""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.car import battery_change, grid_flow, spare_kwh
from v2g_gym._fleet.jit import compiled, inlined, subroutine
from v2g_gym._fleet.jobs import Schedules, count_steps
from v2g_gym._fleet.records import Record, record

# One step of the car that is being planned. Prices are in EUR/kWh.
CAR_STEP = record(
    congestion_price=np.float64,  # The caller's addition to both of the step's prices.
    cost=np.float64,  # What it costs to put one kWh into the battery.
    revenue=np.float64,  # What it earns to take one kWh out of the battery.
    bought_kwh=np.float64,  # What goes into the battery.
    sold_kwh=np.float64,  # What comes out of the battery.
    gained_kwh=np.float64,  # What the battery has gained from the start to the end of this step.
    charge_kwh=np.float64,  # The result: what the charger takes from the grid.
    discharge_kwh=np.float64,  # The result: what the charger gives to the grid.
)

_NEGLIGIBLE_KWH = 1e-12
_NO_STEP = -1


class _BatteryLimits(NamedTuple):
    """What one car's battery may do, in kWh on the battery's side of the charger."""

    most_bought_kwh: float  # In one step.
    most_sold_kwh: float  # In one step.
    highest_gain_kwh: float  # The gain at which it reaches its target.
    lowest_gain_kwh: float  # The negative gain at which it reaches its lowest state of charge.
    contract_steps: int  # It may sell only in so many first steps.


def plan_cars(jobs: Array, buy: Floats, sell: Floats, rules: Array) -> Schedules:
    """Return the cheapest schedule of every job, each as if its car were alone.

    `buy` and `sell` are tables of prices in EUR/kWh with a column for each step. A job names its
    row in each, and a row repeats if the job outlasts it. `rules` has one `RULES` record.
    """
    total_steps, longest = count_steps.call(jobs)
    schedules = Schedules(np.empty(total_steps), np.empty(total_steps), np.empty(total_steps))
    _plan_each(jobs, buy, sell, rules, np.zeros(longest, CAR_STEP), schedules)
    return schedules


@compiled
def _plan_each(
    jobs: Array, buy: Floats, sell: Floats, rules: Array, car_steps: Array, schedules: Schedules
) -> None:
    """Plan the jobs one by one in the scratch array `car_steps`, and fill in `schedules`."""
    entry = 0
    for index in range(len(jobs)):
        job = jobs[index]
        plan_car(job, buy, sell, rules[0], car_steps)
        for step in range(job.steps):
            schedules.charge_kwh[entry] = car_steps[step].charge_kwh
            schedules.discharge_kwh[entry] = car_steps[step].discharge_kwh
            entry += 1
    fill_net_flows(schedules, rules[0])


@inlined
def fill_net_flows(schedules: Schedules, rules: Record) -> None:
    """Set each `flow_kwh` to the flow that changes the battery as the charge and discharge do."""
    for entry in range(len(schedules.flow_kwh)):
        gain_kwh = battery_change(schedules.charge_kwh[entry], rules)
        loss_kwh = battery_change(-schedules.discharge_kwh[entry], rules)
        schedules.flow_kwh[entry] = grid_flow(gain_kwh + loss_kwh, rules)


@inlined
def price_at(prices: Floats, row: int, step: int) -> float:
    """Return the price of a step from a row of the table. The row repeats after its end."""
    if step >= prices.shape[1]:  # Most steps skip the division, which is slow.
        return float(prices[row, step % prices.shape[1]])
    return float(prices[row, step])


@subroutine
def plan_car(job: Record, buy: Floats, sell: Floats, rules: Record, car_steps: Array) -> float:
    """Write one car's cheapest schedule to the `charge_kwh` and `discharge_kwh` of `car_steps`.

    The schedule is the cheapest at the car's prices plus each step's `congestion_price`. The
    result is what it costs in euros at the car's prices alone.
    """
    stay = car_steps[: job.steps]
    for step in range(len(stay)):
        now = stay[step]
        buy_price = price_at(buy, job.buy_row, step) + now.congestion_price
        sell_price = price_at(sell, job.sell_row, step) + now.congestion_price
        now.cost = buy_price / rules.charge_efficiency
        now.revenue = sell_price * rules.discharge_efficiency
        now.bought_kwh = now.sold_kwh = now.charge_kwh = now.discharge_kwh = 0.0

    limits = _BatteryLimits(
        most_bought_kwh=battery_change(job.max_charge_kwh, rules),
        most_sold_kwh=-battery_change(-job.max_discharge_kwh, rules),
        highest_gain_kwh=job.need_kwh,
        lowest_gain_kwh=-spare_kwh(job.stored_kwh, job.capacity_kwh, rules),
        contract_steps=job.contract_steps,
    )
    _buy_need(stay, job.need_kwh, limits.most_bought_kwh)
    sellable_kwh = -battery_change(-job.contract_kwh, rules)
    while sellable_kwh > _NEGLIGIBLE_KWH:
        buy_step, sell_step = _best_trade(stay, limits)
        if buy_step == _NO_STEP:
            break
        sellable_kwh -= _trade(stay, limits, buy_step, sell_step, sellable_kwh)

    cost_eur = 0.0
    for step in range(len(stay)):
        now = stay[step]
        if now.bought_kwh != 0 or now.sold_kwh != 0:
            now.charge_kwh = grid_flow(now.bought_kwh, rules)
            now.discharge_kwh = -grid_flow(-now.sold_kwh, rules)
            paid_eur = now.charge_kwh * price_at(buy, job.buy_row, step)
            earned_eur = now.discharge_kwh * price_at(sell, job.sell_row, step)
            cost_eur += paid_eur - earned_eur
    return cost_eur


@inlined
def _buy_need(stay: Array, need_kwh: float, most_bought_kwh: float) -> None:
    """Buy the car's need at full power in the cheapest steps, and set each step's `gained_kwh`."""
    while need_kwh > _NEGLIGIBLE_KWH:
        cheapest = _NO_STEP
        lowest_cost = np.inf
        for step in range(len(stay)):
            if stay[step].cost < lowest_cost and stay[step].bought_kwh == 0:
                cheapest = step
                lowest_cost = stay[step].cost
        if cheapest == _NO_STEP:  # Every step is at full power, so nothing more can be bought.
            break
        stay[cheapest].bought_kwh = min(need_kwh, most_bought_kwh)
        need_kwh -= stay[cheapest].bought_kwh

    gained_kwh = 0.0
    for step in range(len(stay)):
        gained_kwh += stay[step].bought_kwh
        stay[step].gained_kwh = gained_kwh


@inlined
def _best_trade(stay: Array, limits: _BatteryLimits) -> tuple[int, int]:
    """Return the steps to buy and to sell one more kWh in that earn most, or `_NO_STEP` twice.

    A forward pass over the steps finds the trades that buy first and hold the energy. A backward
    pass finds those that sell first and refill later. Each pass remembers the cheapest step to buy
    in, and forgets it on meeting a full battery (forwards) or an empty one (backwards), since no
    trade can reach across that.
    """
    best_buy_step = best_sell_step = _NO_STEP
    best_margin = 0.0
    for is_forward in (True, False):
        # Going forwards, there is nothing to find after the last step in which the car may sell.
        steps = min(len(stay), limits.contract_steps) if is_forward else len(stay)
        buy_step = _NO_STEP
        buy_cost = np.inf
        for count in range(steps):
            step = count if is_forward else steps - 1 - count
            now = stay[step]
            if count > 0:
                boundary = stay[step - 1] if is_forward else now
                if _room_kwh(boundary, limits, is_forward) <= _NEGLIGIBLE_KWH:
                    buy_cost = np.inf
            if now.bought_kwh < limits.most_bought_kwh - _NEGLIGIBLE_KWH and now.cost < buy_cost:
                buy_step = step
                buy_cost = now.cost
            if step >= limits.contract_steps:
                continue
            margin = now.revenue - buy_cost
            if now.sold_kwh < limits.most_sold_kwh - _NEGLIGIBLE_KWH and margin > best_margin:
                best_buy_step = buy_step
                best_sell_step = step
                best_margin = margin
    return best_buy_step, best_sell_step


@inlined
def _trade(
    stay: Array, limits: _BatteryLimits, buy_step: int, sell_step: int, sellable_kwh: float
) -> float:
    """Buy in one step and sell in another as much as the limits allow, and return that energy.

    `sellable_kwh` is what is left of the contract. Between the two steps, the battery is fuller by
    the traded energy if the car buys first, and emptier if it sells first.
    """
    buys_first = buy_step < sell_step
    first_step = min(buy_step, sell_step)
    last_step = max(buy_step, sell_step)
    traded_kwh = min(sellable_kwh, limits.most_bought_kwh - stay[buy_step].bought_kwh)
    traded_kwh = min(traded_kwh, limits.most_sold_kwh - stay[sell_step].sold_kwh)
    for step in range(first_step, last_step):
        traded_kwh = min(traded_kwh, _room_kwh(stay[step], limits, buys_first))

    for step in range(first_step, last_step):
        stay[step].gained_kwh += traded_kwh if buys_first else -traded_kwh
    stay[buy_step].bought_kwh += traded_kwh
    stay[sell_step].sold_kwh += traded_kwh
    return float(traded_kwh)


@inlined
def _room_kwh(car_step: Record, limits: _BatteryLimits, upwards: bool) -> float:
    """Return how much more the battery may hold after a step, or how much less if not `upwards`."""
    if upwards:
        return float(limits.highest_gain_kwh - car_step.gained_kwh)
    return float(car_step.gained_kwh - limits.lowest_gain_kwh)
