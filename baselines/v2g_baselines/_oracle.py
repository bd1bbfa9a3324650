"""The oracle: it knows every car and price of the episode, and keeps the contracts and bids."""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from v2g_baselines._lp import Coupling, Limits, Solver, certain_service
from v2g_baselines._solvers import solve
from v2g_gym import Model, Observation, look_ahead

_CELLS_AT_ONCE = 1_000_000  # Of a table of cars by hours, which keeps the peak of memory low.
_ELSEWHERE = "The oracle can act only in the environment that it was made for."


class Oracle:
    """Plans a whole episode when it first acts in it, and replays that plan.

    `profit_bound` is the LP's value, which no policy can beat. The replay falls a little short of
    it: a charger cannot burn energy at negative prices, nor the plant choose whom to serve.
    """

    look_ahead = True

    def __init__(self, env: gym.Env[Any, Any], model: Model, solver: Solver) -> None:
        self._env, self._model, self._solver = env, model, solver
        self._future: object = None
        self.profit_bound: float | None = None

    def __call__(self, observation: Observation) -> np.ndarray:
        try:
            future = look_ahead(self._env)
        except gym.error.ResetNeeded:
            raise ValueError(_ELSEWHERE) from None
        if future is not self._future:
            self._plan(future.stays, future.prices)
            self._future = future
        hour = (
            len(self._hour_edges) - 1 - int(observation["clock"][3])
        )  # Less the hours to the end.
        now = slice(*self._hour_edges[max(0, hour) :][:2])
        flow, hours_left = np.zeros((2, self._model.chargers))
        flow[self._chargers[now]], hours_left[self._chargers[now]] = self._replay[:, now]
        if not np.array_equal(observation["hours_left"], hours_left):
            raise ValueError(_ELSEWHERE)
        return self._model.action_for(flow, observation)

    def _plan(self, stays: pd.DataFrame, market: pd.DataFrame) -> None:
        model, limits = self._model, Limits.of(stays, self._model)

        def by_hour(values: np.ndarray) -> np.ndarray:
            return np.asarray(np.bincount(limits.hour, values, len(market)), np.float64)

        sold = market["commitment_kwh"].to_numpy()
        price, spread, allowance = _convex_prices(
            market,
            least_kwh=-sold - by_hour(limits.most_in),
            most_kwh=-sold + by_hour(stays["max_discharge"].to_numpy()[limits.car]),
        )

        def best(coupling: Coupling | None) -> tuple[np.ndarray, np.ndarray]:
            if stays.empty or (self._solver == "auto" and coupling is None):
                return _car_by_car(model, stays, price)
            return solve(limits, price, coupling, self._solver)

        coupling = Coupling(sold, spread) if spread.any() else None
        if limit_kw := model.grid_limit_kw:
            room = np.full(len(market), float(limit_kw))
            coupling = Coupling(sold, spread, room, limit_kw, model.retail_price)
        charge, discharge = best(coupling)

        surplus = -sold - by_hour(charge - discharge)
        round_trip = model.charge_efficiency * model.discharge_efficiency
        self.profit_bound = float(
            model.retail_price * (charge - discharge / round_trip).sum()
            + (sold * market["day_ahead"] + surplus * price - abs(surplus) * spread / 2).sum()
            + allowance
            - stays["payoff"].sum()
        )
        if coupling is not None and limit_kw:  # Admission promises all that it can.
            served = certain_service(price, spread)
            charge, discharge = best(dataclasses.replace(coupling, service_price=served))
        order = np.argsort(limits.hour, kind="stable")
        hours_left = limits.last_hour[limits.car] + 1 - np.arange(len(order))
        self._hour_edges = np.searchsorted(limits.hour[order], np.arange(len(market) + 1))
        self._chargers = stays["charger"].to_numpy()[limits.car][order]
        self._replay = np.array([limits.net_kwh(charge, discharge), hours_left])[:, order]


def _car_by_car(
    model: Model, stays: pd.DataFrame, price: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each car's own cheapest plan on the prices of its stay, laid end to end as the LP's is."""
    parts = [np.zeros((2, 0))]
    at_once = 1 + _CELLS_AT_ONCE // stays["hours_left"].to_numpy().max(initial=1)
    for first in range(0, len(stays), at_once):
        cars = {key: stays[key].to_numpy()[first : first + at_once] for key in map(str, stays)}
        lead = np.arange(cars["hours_left"].max())
        plan = model.plan(cars, buy=price.take(cars["step"][:, None] + lead, mode="clip"))
        present = lead < cars["hours_left"][:, None]
        parts.append(np.array([plan.charge_kwh[present], plan.discharge_kwh[present]]))
    charge, discharge = np.hstack(parts)
    return charge, discharge


def _convex_prices(
    market: pd.DataFrame, least_kwh: np.ndarray, most_kwh: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The mid price, the spread and a constant, which never value a surplus below its worth.

    Where the surplus price exceeds the shortage price, an LP would buy and sell without end.
    There the chord from the least to the most surplus that the hour can see takes their place.
    """
    shortage, surplus = market["shortage"].to_numpy(), market["surplus"].to_numpy()
    price, spread = (shortage + surplus) / 2, shortage - surplus
    bonus = np.maximum(0, -spread) / 2
    slope = bonus * (abs(most_kwh) - abs(least_kwh)) / np.maximum(most_kwh - least_kwh, 1e-12)
    allowance = (bonus * abs(least_kwh) - slope * least_kwh).sum()
    return price + slope, np.maximum(spread, 0), float(allowance)
