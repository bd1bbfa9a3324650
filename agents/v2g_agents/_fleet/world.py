"""Many episodes of one plant, as its cars live them."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from v2g_agents._fleet.view import FleetView
from v2g_gym import model_of
from v2g_gym._views import car_costs, has_left

TWINS = (
    4  # Neighbouring lanes that meet the same cars and prices, and differ only by their choices.
)


class World:
    def __init__(self, lanes: int, settings: dict[str, Any], *, at_forecast: bool) -> None:
        self.settings: dict[str, Any] = settings | {"split": "train"}
        self._at_forecast = at_forecast
        lanes = TWINS * math.ceil(lanes / TWINS)
        self._envs = gym.make_vec("V2GVPP-v0", lanes, **self.settings)
        self.view = FleetView(model_of(self._envs))
        self.lanes, self.chargers = lanes, lanes * self.view.model.chargers

    def start(self, seed: int) -> None:
        """Begin the lanes one after another over a day, so that a rollout meets every hour."""
        group = np.arange(self.lanes) // TWINS
        seeds: Any = (seed + group).tolist()
        observation, _ = self._envs.reset(seed=seeds)
        day = observation["commitment"].shape[1]
        for step in range(day):
            self._envs.step(observation["connected"])
            turn = group * TWINS * day // self.lanes == step
            observation, _ = self._envs.reset(options={"reset_mask": turn})
        self._observation, self.sight = observation, self.view.see(observation)

    def twins_mean(self, values: np.ndarray) -> np.ndarray:
        """From a value by charger to its mean at that charger of the lane's twins."""
        twins = values.reshape(-1, TWINS, self.view.model.chargers)
        return np.asarray((twins.sum(axis=1, keepdims=True) - twins).ravel() / (TWINS - 1))

    def step(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each car in sight: what the step cost the plant through it, and whether it left."""
        before, sight, model = self._observation, self.sight, self.view.model
        action, rent = self.view.act(before, sight, positions)
        self._observation, *_, info = self._envs.step(action)
        self.sight = self.view.see(self._observation)
        if "peak" in info:  # Up to the room, the peak is paid for by the days that it serves.
            rise_kwh = info["load_kwh"] - before["peak"][:, 0] * model.step_hours
            beyond = (info["load_kwh"] - sight.room_kwh[:, 0]).clip(0) / rise_kwh.clip(1e-9)
            info["peak"] = info["peak"] * beyond
        price = sight.price if self._at_forecast else info["imbalance_price"][:, None]
        cost = car_costs(before, info, model.settings, price) + rent * info["charge_kwh"]
        cost = cost.ravel()[sight.places]
        if model.early_departures:  # No action decides who leaves, so that luck is taken out.
            need = before["energy_needed"].ravel()[sight.places] / model.charge_efficiency
            luck = info["left_early"].ravel()[sight.places] - sight.risk
            cost -= luck * (model.shortfall_price * need - sight.owed)
        return cost, has_left(before, info).ravel()[sight.places]
