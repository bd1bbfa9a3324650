"""The prices that the planners use behind a meter."""

import numpy as np

from v2g_gym import Model, Observation
from v2g_gym._bill import buying_price

# A tariff has many steps of one price. This cost, in EUR/kWh for each hour of waiting, makes a plan
# take the first of them, while the car is still there and the room is not yet taken by other cars.
_WAITING_PRICE = 1e-5


def is_behind_meter(observation: Observation) -> bool:
    """Return whether the observation is that of a site on a tariff."""
    return "base_load" in observation


def meter_price(observation: Observation) -> np.ndarray:
    """Return, by step, the price to give `Model.plan_together` for a site behind a meter.

    That is the mid price, since the planner adds or takes off half of the spread itself. It cannot
    where exporting pays more than importing costs, because the spread is then shown as zero. Such a
    step gets the price of the direction in which the base load runs the meter.
    """
    import_price = observation["import_price"]
    export_price = observation["export_price"]
    one_way_price = np.where(observation["base_load"] < 0, export_price, import_price)
    return np.where(export_price > import_price, one_way_price, observation["imbalance_forecast"])


def prices_until_departure(
    model: Model, observation: Observation, mid_price: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the prices to buy and to sell at behind a meter, until the last car departs.

    `mid_price` starts over for a stay that outlasts it. Buying gets a little dearer with each step.
    """
    steps_ahead = np.arange(max(1, round(observation["hours_left"].max() / model.step_hours)))
    price = mid_price.take(steps_ahead, axis=-1, mode="wrap")
    waiting_cost = _WAITING_PRICE * steps_ahead * model.step_hours
    return buying_price(model, price) + waiting_cost, price
