"""Rewards that are easier to learn from than the profit: for the whole plant, and for each car.

The functions take one environment's observation and `info`, or those of a vector environment.
A result "by charger" has the shape of the observation's `connected`. Money is in euros.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from v2g_gym._arrays import Array, Observation
from v2g_gym._bill import DAY_AHEAD, Kind, car_charges, net_import, rates_in, terms_of_kind
from v2g_gym._spaces import step_hours

_SETTLED_ENERGY_TERMS = [term for term in terms_of_kind(Kind.ENERGY) if term is not DAY_AHEAD]
_CHARGE_TERMS = terms_of_kind(Kind.CAR_CHARGE, Kind.SITE_CHARGE)
_SITE_CHARGE_TERMS = terms_of_kind(Kind.SITE_CHARGE)


def controllable_reward(info: dict[str, Any], retail_price: float) -> Any:
    """Return a step's profit without the parts that no action can change.

    Left out are the drivers' payoffs, the retail on all the energy that they ask for, and what the
    day-ahead bids gain on the gap between the day-ahead and the mid imbalance price.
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
    if at_forecast:
        price = before["imbalance_forecast"][..., :1]
    else:
        price = _as_column(info["imbalance_price"])
    cost = car_costs(before, info, settings, price)
    # Once a car has left, `after` may already show the next car at its charger.
    cost_still_to_come = _expected_cost_of_need(after) * ~has_left(before, info)
    return np.asarray(_expected_cost_of_need(before) - cost_still_to_come - cost)


def car_costs(
    before: Observation, info: dict[str, Any], settings: Mapping[str, Any], price: Array
) -> Array:
    """Return, by charger, what its car cost the plant in the step from `before` to `info`.

    A car pays for its energy at `price`, which is one column of EUR/kWh, and for the charges that
    it alone caused. It also bears its share of what the cars caused together: the spread between
    the two imbalance prices, the retail lost to a grid limit, and charges such as the peak's.
    """
    rates = rates_in(settings)
    cost = info["charge_kwh"] * price + _spread_cost(before, info)

    # What a car still needs can crowd out a newcomer under the grid limit.
    unserved_kwh = _as_column(info["unserved_kwh"])
    need_kwh = before["energy_needed"]
    share_of_need = need_kwh / _site_total(need_kwh)
    cost += share_of_need * unserved_kwh * (rates.retail_price - price)

    cost += car_charges(rates, info)
    for term in _SITE_CHARGE_TERMS:
        if term.name in info:
            site_cost = -_as_column(info[term.name])
            charged_kwh = np.maximum(info["charge_kwh"], 0)
            cost += site_cost * charged_kwh / _site_total(charged_kwh)
    return np.asarray(cost)


def has_left(before: Observation, info: dict[str, Any]) -> Array:
    """Return, by charger, whether the car that `before` showed left at the end of the step."""
    was_last_step = before["hours_left"] == step_hours(before)
    return np.asarray(was_last_step | info.get("left_early", False))


def _spread_cost(before: Observation, info: dict[str, Any]) -> Array:
    """Return, by charger, the expected cost of the imbalance that its car added to the site's.

    Each kWh of imbalance, in either direction, costs half of the spread more than the mid price.
    The cost is negative for a car that brought the site closer to its day-ahead commitment. Behind
    a meter, the site's whole net import or export takes the place of the imbalance.
    """
    base_load_kwh = info.get("base_load_kwh", 0.0)
    imbalance_kwh = _as_column(net_import(info["load_kwh"], info["commitment_kwh"], base_load_kwh))
    imbalance_without_car_kwh = imbalance_kwh - info["charge_kwh"]
    added_imbalance_kwh = np.abs(imbalance_kwh) - np.abs(imbalance_without_car_kwh)
    return np.asarray(added_imbalance_kwh * before["spread_forecast"][..., :1] / 2)


def _expected_cost_of_need(observation: Observation) -> Array:
    """Return, by charger, the energy needed times the mean forecast for the rest of the stay."""
    running_totals = observation["imbalance_forecast"].cumsum(axis=-1)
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
