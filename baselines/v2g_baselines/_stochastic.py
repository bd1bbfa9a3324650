"""The `smpc` baseline: model predictive control that allows for what is uncertain.

A full stochastic program would be too slow to solve in every step. So `smpc` makes one
deterministic plan a step, and turns each uncertainty into a change to that plan's input:

- Later prices get a typical run of surprises, so that waiting is worth the pick of them.
- Steps that the cars yet to arrive usually crowd cost more.
- Steps by which a car may have left early are priced partly as a shortfall.
- The peak is free up to the level that the days to come will repay.

Behind a meter it plans on the tariff's two prices and the forecast of the base load. A stay that
outlasts those 24 hours meets the same day again.
"""

import numpy as np

from v2g_baselines._expectations import Expectations
from v2g_baselines._metered import is_behind_meter, meter_price, prices_until_departure
from v2g_gym import Model, Observation
from v2g_gym._bill import buying_price, round_trip, shortfall_cost

# A plan knows its surprises beforehand and a real car does not, so they get a weight below 1. It
# is lower for long steps, of which a stay has fewer. These were chosen on training and validation
# days.
_SURPRISE_WEIGHT_BY_STEP_MINUTES = {15: 0.65, 30: 0.45, 60: 0.3}


class StochasticPlanner:
    """A policy that plans every car up to its departure, on what `Expectations` foresees.

    `approximate` is passed on to `Model.plan_together`.
    """

    def __init__(self, model: Model, expected: Expectations, *, approximate: bool = False) -> None:
        self._model = model
        self._expected = expected
        self._approximate = approximate
        self._surprise_weight = _SURPRISE_WEIGHT_BY_STEP_MINUTES[model.settings["step_minutes"]]

    def __call__(self, observation: Observation) -> np.ndarray:
        """Plan all connected cars together, and return the action for the plan's first step."""
        if not observation["connected"].any():
            return np.zeros_like(observation["connected"])
        model = self._model
        outlook = self._expected.outlook(observation)

        # A car that can wait will pick among the surprises, so waiting is worth more than the mean.
        price = outlook.prices + self._surprise_weight * outlook.surprises + outlook.crowding
        other_cars_kwh: float | np.ndarray = 0.0
        if is_behind_meter(observation):
            price = price + (meter_price(observation) - observation["imbalance_forecast"])
            buy_price, sell_price = prices_until_departure(model, observation, price)
            free_peak_kw = self._expected.peak_kw(observation)
        else:
            buy_price = buying_price(model, price)
            sell_price = price
            free_peak_kw = outlook.room_kw
            # With two imbalance prices it matters who uses the energy that was bought day-ahead,
            # so the cars yet to arrive keep their part of it.
            has_two_prices = observation["spread_forecast"].any(axis=-1, keepdims=True)
            other_cars_kwh = outlook.load_to_come * has_two_prices

        if model.early_departures:
            buy_price, sell_price = self._prices_by_car(observation, buy_price, sell_price)
        if "peak" in observation:
            # The planner pays only for going above this peak, so the room up to it is free.
            observation = observation | {"peak": free_peak_kw}

        plan = model.plan_together(
            observation, buy_price, sell_price, other_cars_kwh, approximate=self._approximate
        )
        return model.action_for(plan.first_kwh, observation)

    def _prices_by_car(
        self, observation: Observation, buy_price: np.ndarray, sell_price: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each charger's prices to buy and to sell at, given that its car may leave early.

        What is planned for a step after the car has left is paid for as a shortfall. The given
        prices cover a day. The results have a row for each charger, as long as the longest stay.
        """
        steps = max(1, round(observation["hours_left"].max() / self._model.step_hours))
        connected = observation["connected"] > 0
        staying = np.ones((*connected.shape, steps))
        staying[connected] = self._expected.staying(observation, steps)

        # A stay of more than a day meets the same day of prices again.
        step_of_day = np.arange(steps) % buy_price.shape[-1]
        buy_if_there = staying * buy_price[..., None, step_of_day]
        sell_if_there = staying * sell_price[..., None, step_of_day]

        # This is the rule of `_bill.price_at_risk`, summed in another order. Under a grid limit the
        # last digit decides between equally good plans, and the published scores depend on those.
        buy_if_gone = shortfall_cost(self._model, short_kwh=1 - staying)
        sell_if_gone = buy_if_gone / round_trip(self._model)
        return buy_if_there + buy_if_gone, sell_if_there + sell_if_gone
