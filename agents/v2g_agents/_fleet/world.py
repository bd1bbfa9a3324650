"""Many training episodes of one plant, with the choices and the costs given car by car."""

import math
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from v2g_agents._fleet.view import FleetObservation, FleetView
from v2g_gym import Observation, model_of
from v2g_gym._bill import PEAK, shortfall_cost
from v2g_gym._views import car_costs, has_left

TWINS = 4
"""This many neighbouring lanes meet the same cars and prices, and differ only in their choices."""


class CarOutcomes(NamedTuple):
    """What one step brought for each car that had a choice in it."""

    cost: np.ndarray
    """The EUR that the car cost the plant."""
    has_left: np.ndarray
    """Whether the car left at the end of the step."""


class World:
    """A vector environment on one plant's training split, seen through the fleet view.

    The lanes come in groups of twins, which play the same episodes. Comparing a car with its twins
    shows what its own choices were worth, without the luck of the prices.

    Args:
        lanes: The number of episodes that run at once. It is rounded up to whole groups of twins.
        settings: The arguments of `gym.make`.
        at_forecast: Whether energy is valued at its expected price, in place of the real one.

    Attributes:
        chargers: The number of chargers in all lanes together.
        sight: What the fleet view shows of the current step. It exists after `start`.
    """

    def __init__(self, lanes: int, settings: dict[str, Any], *, at_forecast: bool) -> None:
        self.settings: dict[str, Any] = settings | {"split": "train"}
        self.lanes = TWINS * math.ceil(lanes / TWINS)
        self._at_forecast = at_forecast
        self._envs = gym.make_vec("V2GVPP-v0", self.lanes, **self.settings)
        self.view = FleetView(model_of(self._envs))
        self.chargers = self.lanes * self.view.model.chargers

    def start(self, seed: int) -> None:
        """Start new episodes, staggered over a day so that even a short rollout meets every hour.

        All lanes run for one day, and each group of twins is reset at its own step of that day.
        """
        group = np.arange(self.lanes) // TWINS
        seeds: Any = (seed + group).tolist()
        observation, _ = self._envs.reset(seed=seeds)
        steps_per_day = observation["commitment"].shape[1]
        reset_step = group * TWINS * steps_per_day // self.lanes
        for step in range(steps_per_day):
            self._envs.step(observation["connected"])
            observation, _ = self._envs.reset(options={"reset_mask": reset_step == step})
        self._observation = observation
        self.sight = self.view.see(observation)

    def twins_mean(self, values: np.ndarray) -> np.ndarray:
        """Return, for each charger, the mean of `values` at that charger in the lane's twins.

        The lane itself is left out. Both arrays are flat, with an entry for each of `chargers`.
        """
        by_twin = values.reshape(-1, TWINS, self.view.model.chargers)
        sum_of_others = by_twin.sum(axis=1, keepdims=True) - by_twin
        return np.asarray(sum_of_others.ravel() / (TWINS - 1))

    def step(self, positions: np.ndarray) -> CarOutcomes:
        """Run one step, and return what each car cost the plant and whether it has left.

        `positions` has a choice for each car of `self.sight`: -1 for its lower bound, 0 for idle,
        and 1 for its upper bound. The results are for the same cars, and `self.sight` moves on.
        """
        model = self.view.model
        before = self._observation
        seen = self.sight
        action, congestion_price = self.view.act(before, seen, positions)
        self._observation, *_, info = self._envs.step(action)
        self.sight = self.view.see(self._observation)

        if PEAK.name in info:
            share = _share_of_peak_beyond_room(before, seen, info, model.step_hours)
            info[PEAK.name] = info[PEAK.name] * share
        price = seen.price if self._at_forecast else info["imbalance_price"][:, None]
        cost_by_charger = car_costs(before, info, model.settings, price)
        cost_by_charger = cost_by_charger + congestion_price * info["charge_kwh"]
        cost = cost_by_charger.ravel()[seen.places]
        if model.early_departures:
            cost -= self._bad_luck_of_departures(before, seen, info)
        return CarOutcomes(cost, has_left(before, info).ravel()[seen.places])

    def _bad_luck_of_departures(
        self, before: Observation, seen: FleetObservation, info: dict[str, Any]
    ) -> np.ndarray:
        """Return the EUR by which each car's leaving early, or staying, was worse than expected.

        A car that leaves early pays a shortfall for its need, and saves buying that energy. No
        action decides who leaves, and this term is zero on average. So taking it out of the cost
        removes noise, and does not change which choice is best.
        """
        model = self.view.model
        need_kwh = before["energy_needed"].ravel()[seen.places] / model.charge_efficiency
        cost_of_leaving = shortfall_cost(model, need_kwh) - seen.owed
        left_early = info["left_early"].ravel()[seen.places]
        return np.asarray((left_early - seen.chance_of_leaving) * cost_of_leaving)


def _share_of_peak_beyond_room(
    before: Observation, seen: FleetObservation, info: dict[str, Any], step_hours: float
) -> np.ndarray:
    """Return, for each lane, the share of this step's rise of the peak that exceeds the room.

    The cars are charged for that share alone. A peak up to the room is repaid by the rest of the
    month, so the cars that happen to reach it first should not be blamed for it.
    """
    rise_kwh = info["load_kwh"] - before["peak"][:, 0] * step_hours
    beyond_room_kwh = (info["load_kwh"] - seen.room_kwh[:, 0]).clip(0)
    return np.asarray(beyond_room_kwh / rise_kwh.clip(1e-9))
