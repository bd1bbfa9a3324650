"""Rewards that are easier to learn from than the profit: for the whole plant, and for each car.

The functions take one environment's observation and `info`, or those of a vector environment.
A result "by charger" has the shape of the observation's `connected`. Money is in euros.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from v2g_gym._arrays import Array, Observation
from v2g_gym._bill import (
    BILL,
    DAY_AHEAD,
    Kind,
    added_cost,
    car_charges,
    net_import,
    rates_in,
    terms_of_kind,
)
from v2g_gym._spaces import step_hours
from v2g_gym._views.meter import meter_prices

_SETTLED_ENERGY_TERMS = [term for term in terms_of_kind(Kind.ENERGY) if term is not DAY_AHEAD]
_CHARGE_TERMS = terms_of_kind(Kind.CAR_CHARGE, Kind.SITE_CHARGE)
_SITE_CHARGE_TERMS = terms_of_kind(Kind.SITE_CHARGE)

_LEAST_LOAD_KWH = 1e-6  # Below this, a bill divided by the load would be mostly rounding error.


def controllable_reward(info: dict[str, Any], retail_price: float) -> Any:
    """Return a step's profit without the parts that no action can change.

    Left out are the drivers' payoffs, the retail on all the energy that they ask for, and what the
    day-ahead bids gain on the gap between the day-ahead and the mid imbalance price. Behind a
    meter there are no bids, and what remains is what the cars add to the site's bill.
    """
    energy = sum(info.get(term.name, 0.0) for term in _SETTLED_ENERGY_TERMS)
    # The energy that was sold day-ahead counts at the mid price, in place of its own.
    commitment_at_mid_price = info["commitment_kwh"] * info["imbalance_price"]
    charges = sum(info.get(term.name, 0.0) for term in _CHARGE_TERMS)
    lost_retail = retail_price * info["unserved_kwh"]
    return energy + commitment_at_mid_price + charges - lost_retail


def car_rewards(
    before: Observation,
    after: Observation,
    info: dict[str, Any],
    settings: Mapping[str, Any],
    *,
    at_forecast: bool,
) -> Array:
    """Return, by charger, how much better its car's step was than charging at the mean price.

    The reward is the fall in the expected cost of the car's need, less what the step cost. This is
    potential-based shaping: over a whole stay it adds a constant to the negated costs, but it
    shows at once whether a step was a good one.

    Args:
        before: The observation that the action was chosen on.
        after: The observation that the step returned.
        info: The step's `info`.
        settings: The environment's settings.
        at_forecast: Whether energy is valued at the step's forecast, in place of its real price.
            That takes out noise which no action can foresee.
    """
    price = _forecast_price(before, info) if at_forecast else realised_price(info)
    cost = car_costs(before, info, settings, price)
    # Once a car has left, `after` may already show the next car at its charger.
    cost_still_to_come = _expected_cost_of_need(after) * ~has_left(before, info)
    return np.asarray(_expected_cost_of_need(before) - cost_still_to_come - cost)


def realised_price(info: dict[str, Any]) -> Array:
    """Return one column with the EUR/kWh at which the cars' energy is valued in a step.

    In the markets that is the mid imbalance price. Behind a meter it is what the cars added to the
    bill for each kWh of their load, so that their costs add up to it.
    """
    mid_price = _as_column(info["imbalance_price"])
    if BILL.name not in info:
        return mid_price
    return _per_kwh(-_as_column(info[BILL.name]), _as_column(info["load_kwh"]), mid_price)


def _forecast_price(before: Observation, info: dict[str, Any]) -> Array:
    """Return what `realised_price` would be at the prices that `before` showed for the step."""
    mid_price = before["imbalance_forecast"][..., :1]
    if BILL.name not in info:
        return mid_price
    load_kwh = _as_column(info["load_kwh"])
    cost = added_cost(
        load_kwh,
        _as_column(info["base_load_kwh"]),
        before["import_price"][..., :1],
        before["export_price"][..., :1],
    )
    return _per_kwh(cost, load_kwh, mid_price)


def _per_kwh(cost: Array, load_kwh: Array, mid_price: Array) -> Array:
    """Return the cost of each kWh of the load, or the mid price where the cars' flows cancel."""
    has_load = np.abs(load_kwh) > _LEAST_LOAD_KWH
    return np.where(has_load, cost / np.where(has_load, load_kwh, 1), mid_price)


def car_costs(
    before: Observation, info: dict[str, Any], settings: Mapping[str, Any], price: Array
) -> Array:
    """Return, by charger, what its car cost the plant in the step from `before` to `info`.

    A car pays for its energy at `price`, which is one column of EUR/kWh, and for the charges that
    it alone caused. It also bears its share of what the cars caused together: the spread between
    the two imbalance prices, the retail lost to a grid limit, and charges such as the peak's.
    Behind a meter, `price` already holds the spread.
    """
    rates = rates_in(settings)
    is_behind_meter = BILL.name in info
    cost = info["charge_kwh"] * price
    if not is_behind_meter:
        cost = cost + _spread_cost(before, info)

    # What a car still needs can crowd out a newcomer under the grid limit.
    unserved_kwh = _as_column(info["unserved_kwh"])
    need_kwh = before["energy_needed"]
    share_of_need = need_kwh / _site_total(need_kwh)
    unserved_price = before["import_price"][..., :1] if is_behind_meter else price
    cost += share_of_need * unserved_kwh * (rates.retail_price - unserved_price)

    cost += car_charges(rates, info)
    for term in _SITE_CHARGE_TERMS:
        if term.name in info:
            cost += _shares_of_site_cost(-_as_column(info[term.name]), info["charge_kwh"])
    return np.asarray(cost)


def _shares_of_site_cost(site_cost: Array, charge_kwh: Array) -> Array:
    """Share out one column of costs among the cars that charged, by the energy that they took.

    Behind a meter the cost can be a refund, as when the building reaches a peak that the cars have
    paid for. The cars that charge in that step have not earned it, so all chargers share it alike.
    """
    charged_kwh = np.maximum(charge_kwh, 0)
    by_energy = site_cost * charged_kwh / _site_total(charged_kwh)
    return np.asarray(np.where(site_cost < 0, site_cost / charge_kwh.shape[-1], by_energy))


def has_left(before: Observation, info: dict[str, Any]) -> Array:
    """Return, by charger, whether the car that `before` showed left at the end of the step."""
    was_last_step = before["hours_left"] == step_hours(before)
    return np.asarray(was_last_step | info.get("left_early", False))


def _spread_cost(before: Observation, info: dict[str, Any]) -> Array:
    """Return, by charger, the expected cost of the imbalance that its car added to the site's.

    Each kWh of imbalance, in either direction, costs half of the spread more than the mid price.
    The cost is negative for a car that brought the site closer to its day-ahead commitment.
    """
    imbalance_kwh = _as_column(net_import(info["load_kwh"], info["commitment_kwh"], 0.0))
    imbalance_without_car_kwh = imbalance_kwh - info["charge_kwh"]
    added_imbalance_kwh = np.abs(imbalance_kwh) - np.abs(imbalance_without_car_kwh)
    return np.asarray(added_imbalance_kwh * before["spread_forecast"][..., :1] / 2)


def _expected_cost_of_need(observation: Observation) -> Array:
    """Return, by charger, the energy needed times the mean forecast for the rest of the stay."""
    is_behind_meter = "base_load" in observation
    prices = meter_prices(observation).buy if is_behind_meter else observation["imbalance_forecast"]
    running_totals = prices.cumsum(axis=-1)
    steps_left = observation["hours_left"] / step_hours(observation)
    steps = np.clip(steps_left, 1, running_totals.shape[-1]).astype(np.intp)
    mean_price = np.take_along_axis(running_totals, steps - 1, axis=-1) / steps
    return np.asarray(observation["energy_needed"] * mean_price)


def _site_total(kwh: Array) -> Array:
    """Return the sum over the chargers as one column, kept above zero so that it can divide."""
    return np.asarray(np.maximum(kwh.sum(axis=-1, keepdims=True), 1e-9))


def _as_column(site_value: Any) -> Array:
    """Give a number, or a number for each lane, a last axis that broadcasts over the chargers."""
    return np.asarray(site_value)[..., None]
