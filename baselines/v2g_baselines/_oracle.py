"""The oracle: it knows every car and price of the episode, and keeps the contracts and bids."""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from v2g_baselines._lp import Coupling, Limits, Peaks, Solver, certain_service
from v2g_baselines._solvers import solve
from v2g_gym import Model, Observation, look_ahead

_CELLS_AT_ONCE = 1_000_000  # Of a table of cars by steps, which keeps the peak of memory low.
_ELSEWHERE = "The oracle can act only in the environment that it was made for."


class Oracle:
    """Plans a whole episode when it first acts in it, and replays that plan.

    `profit_bound` is the LP's value, which no policy can beat. The replay falls a little short of
    it: a charger cannot burn energy at negative prices, nor the plant choose whom to serve.
    It plans an early leaver to its stated departure, with the steps after the real one on sale at
    the shortfall's price. So it leaves a car short where that is cheaper.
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
        step = len(future.prices) - int(observation["clock"][3] / self._model.step_hours)
        now = slice(*self._step_edges[max(0, step) :][:2])
        flow, hours_left = np.zeros((2, self._model.chargers))
        flow[self._chargers[now]], hours_left[self._chargers[now]] = self._replay[:, now]
        if not np.array_equal(observation["hours_left"], hours_left):
            raise ValueError(_ELSEWHERE)
        return self._model.action_for(flow, observation)

    def _plan(self, stays: pd.DataFrame, market: pd.DataFrame) -> None:
        model, limits = self._model, Limits.of(stays, self._model)

        def by_step(values: np.ndarray) -> np.ndarray:
            return np.asarray(
                np.bincount(limits.step, values * limits.present, len(market)), np.float64
            )

        sold = market["commitment_kwh"].to_numpy()
        price, spread, allowance = _convex_prices(
            market,
            least_kwh=-sold - by_step(limits.most_in),
            most_kwh=-sold
            + by_step(stays["max_discharge"].to_numpy()[limits.car] * model.step_hours),
        )

        def best(coupling: Coupling | None) -> tuple[np.ndarray, np.ndarray]:
            if stays.empty or (self._solver == "auto" and coupling is None):
                return _car_by_car(model, stays, price)
            return solve(limits, price, coupling, self._solver)

        coupling = _coupling(model, market, spread)
        charge, discharge = best(coupling)

        load = by_step(charge - discharge)
        surplus, round_trip = -sold - load, model.charge_efficiency * model.discharge_efficiency
        by_month = market.assign(kw=np.maximum(0, load) / model.step_hours).groupby("month").max()
        self.profit_bound = float(
            model.retail_price * (charge - discharge / round_trip).sum()
            + (sold * market["day_ahead"] + surplus * price - abs(surplus) * spread / 2).sum()
            + allowance
            - stays["payoff"].sum()
            - (limits.surcharge * charge).sum()
            - (by_month["peak_price"] * by_month["kw"]).sum()
        )
        if coupling is not None and model.grid_limit_kw:  # Admission promises all that it can.
            served = certain_service(limits, price, coupling)
            charge, discharge = best(dataclasses.replace(coupling, service_price=served))
        order = np.flatnonzero(limits.present)
        order = order[np.argsort(limits.step[order], kind="stable")]
        hours_left = (limits.last_step[limits.car] + 1 - np.arange(len(charge))) * model.step_hours
        self._step_edges = np.searchsorted(limits.step[order], np.arange(len(market) + 1))
        self._chargers = stays["charger"].to_numpy()[limits.car][order]
        self._replay = np.array([limits.net_kwh(charge, discharge), hours_left])[:, order]


def _coupling(model: Model, market: pd.DataFrame, spread: np.ndarray) -> Coupling | None:
    if not (spread.any() or model.grid_limit_kw or model.peak_price):
        return None
    sold, peaks = market["commitment_kwh"].to_numpy(), None
    if model.peak_price:
        price = market.groupby("month")["peak_price"].first().to_numpy() / model.step_hours
        peaks = Peaks(market["month"].to_numpy(), price, np.zeros(len(market)))
    if not model.grid_limit_kw:
        return Coupling(sold, spread, peaks=peaks)
    limit_kwh = model.grid_limit_kw * model.step_hours
    return Coupling(
        sold, spread, np.full(len(market), limit_kwh), limit_kwh, model.retail_price, peaks
    )


def _car_by_car(
    model: Model, stays: pd.DataFrame, price: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each car's own cheapest plan on the prices of its stay, laid end to end as the LP's is."""
    parts, hours = [np.zeros((2, 0))], model.step_hours
    stays = stays.assign(contract_hours=np.minimum(stays["contract_hours"], stays["steps"] * hours))
    at_once = 1 + int(_CELLS_AT_ONCE * hours / stays["hours_left"].to_numpy().max(initial=1))
    for first in range(0, len(stays), at_once):
        cars = {key: stays[key].to_numpy()[first : first + at_once] for key in map(str, stays)}
        lead = np.arange(int(cars["hours_left"].max() / hours))
        sell = price.take(cars["step"][:, None] + lead, mode="clip")
        buy = np.where(
            lead < cars["steps"][:, None], sell + model.import_fee, model.shortfall_price
        )
        plan, stated = model.plan(cars, buy, sell), lead * hours < cars["hours_left"][:, None]
        parts.append(np.array([plan.charge_kwh[stated], plan.discharge_kwh[stated]]))
    charge, discharge = np.hstack(parts)
    return charge, discharge


def _convex_prices(
    market: pd.DataFrame, least_kwh: np.ndarray, most_kwh: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The mid price, the spread and a constant, which never value a surplus below its worth.

    Where the surplus price exceeds the shortage price, an LP would buy and sell without end.
    There the chord from the least to the most surplus that the step can see takes their place.
    """
    shortage, surplus = market["shortage"].to_numpy(), market["surplus"].to_numpy()
    price, spread = (shortage + surplus) / 2, shortage - surplus
    bonus = np.maximum(0, -spread) / 2
    slope = bonus * (abs(most_kwh) - abs(least_kwh)) / np.maximum(most_kwh - least_kwh, 1e-12)
    allowance = (bonus * abs(least_kwh) - slope * least_kwh).sum()
    return price + slope, np.maximum(spread, 0), float(allowance)
