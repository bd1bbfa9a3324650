"""The price that the planners use behind a meter."""

import numpy as np

from v2g_gym import Observation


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
