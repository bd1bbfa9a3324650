"""Controllers that plan every step from the observation, and act on the plan's first step."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from v2g_baselines._lp import Coupling, Limits, Peaks, Solver, certain_service
from v2g_baselines._solvers import solve
from v2g_gym import DataError, Model, Observation

Horizon = Literal["departure", "contract"]
_NOISE_KWH = 1e-6
_DAYS_A_MONTH = 30.44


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
        self._means = None if on_forecast else _daily_means(model)
        self._term = None
        if horizon == "contract":
            self._term = int(model.menu.hours.max() / model.step_hours) if model.menu else 0

    def __call__(self, observation: Observation) -> np.ndarray:
        planned = observation["signed"] > 0
        if self._term is not None:
            planned &= observation["contract_energy"] > _NOISE_KWH
        urgent = ~planned & (observation["lower"] > _NOISE_KWH)  # Line 1
        flow = observation["upper"] * urgent  # Line 2
        if planned.any():
            signers = observation | {"hours_left": observation["hours_left"] * planned}
            price, taken = self._prices(signers), flow.sum(axis=-1, keepdims=True)  # Lines 4 and 3
            flow += _first_kwh(self._model, self._solver, signers, price, taken)
        return self._model.action_for(flow, observation)

    def _prices(self, observation: Observation) -> np.ndarray:
        steps = int(observation["hours_left"].max() / self._model.step_hours)
        if self._means is None:
            price = _repeated(observation["imbalance_forecast"], steps)
        else:
            utc_step = (observation["clock"][..., 4:] / self._model.step_hours).astype(int)
            price = self._means.take(utc_step + np.arange(steps), mode="wrap")
        if self._term is not None:
            price[..., self._term + 1 :] = 0  # Past (16a)'s last step only the deadline counts.
        return price


def _daily_means(model: Model) -> np.ndarray:
    """The training split's mean imbalance price for each step of the day, in UTC."""
    prices = model.training.prices
    if len(prices) * model.step_hours < 48:
        raise DataError(
            f"{model.settings['dataset']} has fewer than two days of training prices for the agent "
            "paper to average. Set a later test_from (--test-from), or use paper-forecast."
        )
    time, mid = pd.DatetimeIndex(prices.index), (prices["shortage"] + prices["surplus"]) / 2
    step = np.asarray((time.hour + time.minute / 60) / model.step_hours, int)
    return np.asarray(np.bincount(step, mid) / np.bincount(step))


def _repeated(day: np.ndarray, steps: int) -> np.ndarray:
    """A day of values, over and over, for stays that outlast it."""
    return day.take(np.arange(steps), axis=-1, mode="wrap")


def _first_kwh(
    model: Model,
    solver: Solver,
    observation: Observation,
    price: np.ndarray,
    taken_kwh: np.ndarray | float,
) -> np.ndarray:
    """Plan the observation's cars, given that others take `taken_kwh` in this step."""
    if solver == "auto":
        buy, sell = (price + model.import_fee, price) if model.import_fee else (price, None)
        return model.plan_together(observation, buy, sell, taken_kwh).first_kwh
    if observation["connected"].ndim > 1:
        lanes = ({key: values[n] for key, values in observation.items()} for n in range(len(price)))
        taken = np.broadcast_to(taken_kwh, (len(price), 1))
        return np.array(
            [_first_kwh(model, solver, *own) for own in zip(lanes, price, taken, strict=True)]
        )
    if not observation["hours_left"].any():
        return np.zeros(observation["connected"].shape)
    limits = Limits.of(observation, model)
    price = _repeated(price, limits.step.max() + 1)
    coupling = _coupling(model, observation, limits, price, taken_kwh)
    flow = limits.net_kwh(*solve(limits, price, coupling, solver))
    first = np.zeros(len(observation["connected"]))
    first[observation["hours_left"] > 0] = flow[limits.step == 0]
    return first


def _coupling(
    model: Model,
    observation: Observation,
    limits: Limits,
    price: np.ndarray,
    taken_kwh: np.ndarray | float,
) -> Coupling:
    """What `Model.plan_together` weighs, for the LP that is its test."""
    steps, hours, hour = len(price), model.step_hours, observation["clock"][0]
    taken = taken_kwh * (np.arange(steps) == 0)
    spread = _repeated(observation["spread_forecast"], steps).astype(np.float64)
    # Bids that are still to come can follow the plan.
    spread[int((24 if hour >= model.bid_hour else 24 - hour) / hours) :] = 0
    coupling = Coupling(_repeated(observation["commitment"], steps) + taken, spread)
    if model.peak_price:  # It is not told when the month ends, or how much of it the episode has.
        cost = model.peak_price * min(1, model.episode_days / _DAYS_A_MONTH) / hours
        paid = float(observation["peak"][0]) * hours - taken
        coupling = replace(coupling, peaks=Peaks(np.zeros(steps, int), np.array([cost]), paid))
    if limit_kwh := float(observation["grid_limit"][0]) * hours:
        coupling = replace(
            coupling,
            import_limit_kwh=np.maximum(0, limit_kwh - taken),
            export_limit_kwh=limit_kwh,
            service_price=certain_service(limits, price, coupling),
        )
    return coupling
