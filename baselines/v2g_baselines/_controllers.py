"""Controllers that plan every step from the observation, and act on the plan's first step."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from v2g_baselines._lp import Coupling, Limits, Peaks, Solver, certain_service
from v2g_baselines._metered import is_behind_meter, meter_price, prices_until_departure
from v2g_baselines._solvers import solve
from v2g_gym import DataError, Model, Observation, _bill

Horizon = Literal["departure", "contract"]

_NOISE_KWH = 1e-6  # Less energy than this is rounding in the observation.
# Entries of the observation's `clock`.
_LOCAL_HOUR = 0
_UTC_HOUR = 4


class ModelPredictive:
    """The baseline `mpc`, which plans every car to its departure on the observed forecast."""

    def __init__(self, model: Model, solver: Solver) -> None:
        self._model = model
        self._solver = solver

    def __call__(self, observation: Observation) -> np.ndarray:
        price = _forecast(observation)
        flow_kwh = _planned_first_step(self._model, self._solver, observation, price, 0.0)
        return self._model.action_for(flow_kwh, observation)


class PaperController:
    """The paper's Algorithm 1, whose line numbers stand in the comments.

    A car without a contract waits as long as it can, and then charges at full power. The cars with
    a contract are planned by Problem 16.

    Args:
        horizon: "departure" weighs prices over a car's whole stay, and "contract" over one term.
        on_forecast: Whether to plan on the observed forecast. Otherwise the price of each time of
            day is its mean over the training split, as in the paper. A site behind a meter is
            always planned on its tariff.
    """

    def __init__(
        self, model: Model, solver: Solver, horizon: Horizon, *, on_forecast: bool
    ) -> None:
        self._model = model
        self._solver = solver
        self._mean_prices = None
        if not (on_forecast or _bill.BILL.is_on(model.settings)):
            self._mean_prices = _mean_price_by_time_of_day(model)
        self._term_steps = None
        if horizon == "contract":
            self._term_steps = int(model.menu.hours.max() / model.step_hours) if model.menu else 0

    def __call__(self, observation: Observation) -> np.ndarray:
        is_planned = observation["signed"] > 0
        if self._term_steps is not None:
            is_planned &= observation["contract_energy"] > _NOISE_KWH
        must_charge = ~is_planned & (observation["lower"] > _NOISE_KWH)  # Line 1
        flow_kwh = observation["upper"] * must_charge  # Line 2
        if is_planned.any():
            taken_kwh = flow_kwh.sum(axis=-1, keepdims=True)  # Line 3
            # A planner leaves out the cars that have no time left.
            signers = observation | {"hours_left": observation["hours_left"] * is_planned}
            price = self._prices(signers)  # Line 4
            flow_kwh += _planned_first_step(self._model, self._solver, signers, price, taken_kwh)
        return self._model.action_for(flow_kwh, observation)

    def _prices(self, observation: Observation) -> np.ndarray:
        """Return the price to plan on for each step until the last car departs."""
        step_hours = self._model.step_hours
        steps = int(observation["hours_left"].max() / step_hours)
        if self._mean_prices is None:
            price = _repeated(_forecast(observation), steps)
        else:
            utc_step = (observation["clock"][..., [_UTC_HOUR]] / step_hours).astype(int)
            price = self._mean_prices.take(utc_step + np.arange(steps), mode="wrap")
        if self._term_steps is not None:
            # After the last step of the objective (16a), only the deadline counts.
            price[..., self._term_steps + 1 :] = 0
        return price


def _forecast(observation: Observation) -> np.ndarray:
    """Return the observed price to plan on for each step of the next 24 hours."""
    if is_behind_meter(observation):
        return meter_price(observation)
    return observation["imbalance_forecast"]


def _mean_price_by_time_of_day(model: Model) -> np.ndarray:
    """Return the training split's mean of the mid price for each step of a day in UTC."""
    prices = model.training.prices
    if len(prices) * model.step_hours < 48:
        raise DataError(
            f"{model.settings['dataset']} has fewer than two days of training prices for the agent "
            "paper to average. Set a later test_from (--test-from), or use paper-forecast."
        )
    time = pd.DatetimeIndex(prices.index)
    step_of_day = np.asarray((time.hour + time.minute / 60) / model.step_hours, int)
    mid_price = (prices["shortage"] + prices["surplus"]) / 2
    return np.asarray(np.bincount(step_of_day, mid_price) / np.bincount(step_of_day))


def _repeated(day: np.ndarray, steps: int) -> np.ndarray:
    """Return `steps` values from a day of them, which starts over for a stay that outlasts it."""
    return day.take(np.arange(steps), axis=-1, mode="wrap")


def _planned_first_step(
    model: Model,
    solver: Solver,
    observation: Observation,
    price: np.ndarray,
    taken_kwh: np.ndarray | float,
) -> np.ndarray:
    """Plan the observation's cars together, and return each charger's kWh in this step.

    `price` is the mid price by step. `taken_kwh` is what cars outside the plan take in this step.
    """
    if solver == "auto":
        if is_behind_meter(observation):
            buy_price, sell_price = prices_until_departure(model, observation, price)
        else:
            buy_price, sell_price = _bill.buying_price(model, price), price
        return model.plan_together(observation, buy_price, sell_price, taken_kwh).first_kwh
    has_lanes = observation["connected"].ndim > 1
    if not has_lanes:
        return _first_step_by_lp(model, solver, observation, price, taken_kwh)

    taken_by_lane = np.broadcast_to(taken_kwh, (len(price), 1))
    flows = []
    for lane in range(len(price)):
        seen = {key: values[lane] for key, values in observation.items()}
        flows.append(_first_step_by_lp(model, solver, seen, price[lane], taken_by_lane[lane]))
    return np.array(flows)


def _first_step_by_lp(
    model: Model,
    solver: Solver,
    observation: Observation,
    price: np.ndarray,
    taken_kwh: np.ndarray | float,
) -> np.ndarray:
    """Solve Problem 16 for the cars of one lane, and return each charger's kWh in this step."""
    first_kwh = np.zeros(len(observation["connected"]))
    is_planned = observation["hours_left"] > 0
    if is_planned.any():
        limits = Limits.of(observation, model)
        price = _repeated(price, limits.step.max() + 1)
        coupling = _coupling(model, observation, limits, price, taken_kwh)
        flow_kwh = limits.net_kwh(*solve(limits, price, coupling, solver))
        first_kwh[is_planned] = flow_kwh[limits.step == 0]
    return first_kwh


def _coupling(
    model: Model,
    observation: Observation,
    limits: Limits,
    price: np.ndarray,
    taken_kwh: np.ndarray | float,
) -> Coupling:
    """Return the spread, peak and grid limit that `Model.plan_together` weighs, for the LP.

    `price` has an entry for each step of the plan. `taken_kwh` is what cars outside the plan take
    in its first step.
    """
    steps = len(price)
    step_hours = model.step_hours
    taken_by_step = taken_kwh * (np.arange(steps) == 0)

    spread = _repeated(observation["spread_forecast"], steps).astype(np.float64)
    base_load_kwh = observation.get("base_load", np.zeros(1))
    if not is_behind_meter(observation):
        # Steps that have not been bid for lose no spread, since their bids can follow the plan.
        hour = observation["clock"][_LOCAL_HOUR]
        hours_bid_for = 24 if hour >= model.bid_hour else 24 - hour
        spread[int(hours_bid_for / step_hours) :] = 0
    commitment_kwh = _repeated(observation["commitment"], steps) + taken_by_step
    coupling = Coupling(commitment_kwh, spread, base_load_kwh=_repeated(base_load_kwh, steps))

    if _bill.has_peak_charge(model):
        rise_price = _bill.planned_peak_price(model, model.episode_days, step_hours)
        # A peak that the base load will set after the last departure is free for the cars to use.
        later_peak_kwh = float(base_load_kwh[steps:].max(initial=0))
        paid_kwh = max(float(observation["peak"][0]) * step_hours, later_peak_kwh)
        one_month = Peaks(np.zeros(steps, int), np.array([rise_price]), paid_kwh - taken_by_step)
        coupling = replace(coupling, peaks=one_month)

    limit_kwh = float(observation["grid_limit"][0]) * step_hours
    if not limit_kwh:
        return coupling
    return replace(
        coupling,
        import_limit_kwh=np.maximum(0, limit_kwh - taken_by_step),
        export_limit_kwh=limit_kwh,
        service_price=certain_service(limits, price, coupling),
    )
