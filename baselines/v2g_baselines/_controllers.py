"""Controllers that plan every hour from the observation, and act on the plan's first hour."""

from typing import Literal

import numpy as np
import pandas as pd

from v2g_baselines._lp import Coupling, Limits, Solver, certain_service
from v2g_baselines._solvers import solve
from v2g_gym import DataError, Model, Observation

Horizon = Literal["departure", "contract"]
_NOISE_KWH = 1e-6
_DAY = 24


class ModelPredictive:
    """Plans every car to its departure on the environment's forecast."""

    def __init__(self, model: Model, solver: Solver) -> None:
        self._model, self._solver = model, solver

    def __call__(self, observation: Observation) -> np.ndarray:
        price = observation["imbalance_forecast"]
        flow = _first_kwh(self._model, self._solver, observation, price, 0.0)
        return self._model.action_for(flow, observation)


class PaperController:
    """Algorithm 1: cars without a contract wait as long as they can; the rest solve Problem 16."""

    def __init__(
        self, model: Model, solver: Solver, horizon: Horizon, *, on_forecast: bool
    ) -> None:
        self._model, self._solver = model, solver
        self._means = None if on_forecast else _hourly_means(model)
        self._term = None
        if horizon == "contract":
            self._term = int(model.menu.hours.max()) if model.menu else 0

    def __call__(self, observation: Observation) -> np.ndarray:
        planned = observation["signed"] > 0
        if self._term is not None:
            planned &= observation["contract_energy"] > _NOISE_KWH
        urgent = ~planned & (observation["lower"] > _NOISE_KWH)  # Line 1
        flow = observation["upper"] * urgent  # Line 2
        if planned.any():
            signers = observation | {"hours_left": observation["hours_left"] * planned}
            price, taken = self._prices(signers), float(flow.sum())  # Lines 4 and 3
            flow += _first_kwh(self._model, self._solver, signers, price, taken)
        return self._model.action_for(flow, observation)

    def _prices(self, observation: Observation) -> np.ndarray:
        hours = int(observation["hours_left"].max())
        if self._means is None:
            price = _repeated(observation["imbalance_forecast"], hours)
        else:
            price = _repeated(self._means, hours, start=int(observation["clock"].flat[4]))  # UTC
        if self._term is not None:
            price[self._term + 1 :] = 0  # Past (16a)'s last hour only the deadline counts.
        return price


def _hourly_means(model: Model) -> np.ndarray:
    """The training split's mean imbalance price for each hour of the day, in UTC."""
    prices = model.training.prices
    if len(prices) < 2 * _DAY:
        raise DataError(
            f"{model.settings['dataset']} has fewer than two days of training prices for the agent "
            "paper to average. Set a later test_from (--test-from), or use paper-forecast."
        )
    hour, mid = pd.DatetimeIndex(prices.index).hour, (prices["shortage"] + prices["surplus"]) / 2
    return np.asarray(np.bincount(hour, mid) / np.bincount(hour))


def _repeated(day: np.ndarray, hours: int, start: int = 0) -> np.ndarray:
    """A day of values, over and over, for stays that outlast it."""
    return day.take(np.arange(start, start + hours), mode="wrap")


def _first_kwh(
    model: Model, solver: Solver, observation: Observation, price: np.ndarray, taken_kwh: float
) -> np.ndarray:
    """Plan the observation's cars, given that others take `taken_kwh` in this hour."""
    if observation["connected"].ndim != 1:
        raise ValueError("A planner takes one environment's observation, not a vector's.")
    coupled = observation["grid_limit"][0] or observation["spread_forecast"].any()
    if (solver == "auto" and not coupled) or not observation["hours_left"].any():
        return model.plan(observation, buy=price).first_kwh
    limits = Limits.of(observation, model)
    price = _repeated(price, limits.hour.max() + 1)
    coupling = _coupling(model, observation, price, taken_kwh) if coupled else None
    flow = limits.net_kwh(*solve(limits, price, coupling, solver))
    first = np.zeros(len(observation["connected"]))
    first[observation["hours_left"] > 0] = flow[limits.hour == 0]
    return first


def _coupling(
    model: Model, observation: Observation, price: np.ndarray, taken_kwh: float
) -> Coupling:
    hours, hour = len(price), int(observation["clock"][0])
    bid_for = _DAY if hour >= model.bid_hour else _DAY - hour
    commitment = _repeated(observation["commitment"], hours).astype(np.float64)
    commitment[0] += taken_kwh
    spread = _repeated(observation["spread_forecast"], hours).astype(np.float64)
    spread[bid_for:] = 0  # Bids that are still to come can follow the plan.
    limit_kw = float(observation["grid_limit"][0])
    if not limit_kw:
        return Coupling(commitment, spread)
    room = np.full(hours, limit_kw)
    room[0] = max(0.0, limit_kw - taken_kwh)
    return Coupling(commitment, spread, room, limit_kw, certain_service(price, spread))
