"""The planner that a good operator would run. Each of its concerns is a change to the prices."""

import numpy as np

from v2g_baselines._expectations import Expectations
from v2g_gym import Model, Observation

# A plan knows its surprises beforehand and a car does not, so they count for less, and the less
# the fewer steps a stay has. By minutes in a step; chosen on training and validation days.
_TRUST = {15: 0.65, 30: 0.45, 60: 0.3}


class StochasticPlanner:
    """Plans every car to its departure, each step, on what `Expectations` foresees."""

    def __init__(self, model: Model) -> None:
        self._model, self._expected = model, Expectations(model)

    def __call__(self, observation: Observation) -> np.ndarray:
        model, expected = self._model, self._expected
        if not observation["connected"].any():
            return np.zeros_like(observation["connected"])
        # A car that can wait will pick among the surprises, so waiting is worth more than the mean.
        trust = _TRUST[model.settings["step_minutes"]]
        price = expected.prices(observation) + trust * expected.surprises(observation)
        price += expected.crowding(observation)
        if "peak" in observation:
            observation = observation | {"peak": expected.room_kw(observation)}
        buy, sell = price + model.import_fee, price
        if model.early_departures:
            buy, sell = self._at_risk(observation, buy, sell)
        # With two prices, the cars to come will take their part of what was bought day-ahead.
        has_spread = observation["spread_forecast"].any(axis=-1, keepdims=True)
        others_kwh = expected.load_to_come(observation) * has_spread
        plan = model.plan_together(observation, buy, sell, others_kwh)
        return model.action_for(plan.first_kwh, observation)

    def _at_risk(
        self, observation: Observation, buy: np.ndarray, sell: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Prices by car. What is planned for a step after it has left is paid as a shortfall."""
        model, here = self._model, observation["connected"] > 0
        steps = np.arange(max(1, round(observation["hours_left"].max() / model.step_hours)))
        staying = np.ones((*here.shape, len(steps)))
        staying[here] = self._expected.staying(observation, len(steps))
        buy, sell = (staying * own[..., None, steps % own.shape[-1]] for own in (buy, sell))
        short = (1 - staying) * model.shortfall_price
        return buy + short, sell + short / (model.charge_efficiency * model.discharge_efficiency)
