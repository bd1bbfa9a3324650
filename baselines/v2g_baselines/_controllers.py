"""Controllers that plan every hour from the observation, and act on the plan's first hour."""

import numpy as np

from v2g_baselines._planning import Coupling, certain_service, plan
from v2g_gym._arrays import Array, Observation
from v2g_gym._fleet.planner import JOB, first_slots
from v2g_gym._fleet.records import Clock
from v2g_gym._limits import HORIZON
from v2g_gym._market.forecast import hourly_means
from v2g_gym._market.prices import BID_HOUR
from v2g_gym._spaces import action_for
from v2g_gym._timeline.timeline import Timeline

HORIZONS = ("departure", "contract")
_NOISE_KWH = 1e-6
_JOB_KEYS = {
    "hours": "hours_left",
    "contract_hours": "contract_hours",
    "contract_kwh": "contract_energy",
    "need_kwh": "energy_needed",
    "capacity_kwh": "capacity",
    "max_charge_kw": "max_charge",
    "max_discharge_kw": "max_discharge",
}


class ModelPredictive:
    """Plans every car to its departure on the environment's forecast."""

    def __init__(self, timeline: Timeline, solver: str) -> None:
        self._timeline, self._solver = timeline, solver

    def __call__(self, observation: Observation) -> Array:
        flow = np.zeros(len(observation["connected"]))
        cars = observation["connected"].nonzero()[0]
        if len(cars):
            jobs = _jobs(observation, cars)
            price = _repeated(observation["imbalance_forecast"], jobs["hours"].max())
            flow[cars] = _first_hour(self._timeline, self._solver, observation, jobs, price, 0.0)
        return action_for(flow, observation)


class PaperController:
    """Algorithm 1: cars without a contract wait as long as they can; the rest solve Problem 16."""

    def __init__(self, timeline: Timeline, solver: str, horizon: str, *, on_forecast: bool) -> None:
        self._timeline, self._solver = timeline, solver
        self._means = None if on_forecast else hourly_means(timeline.dataset)
        self._term = None
        if horizon == "contract":
            self._term = int(timeline.site.contracts["hours"].max(initial=0))

    def __call__(self, observation: Observation) -> Array:
        planned = observation["signed"] > 0
        if self._term is not None:
            planned &= observation["contract_energy"] > _NOISE_KWH
        urgent = ~planned & (observation["lower"] > _NOISE_KWH)  # Line 1
        flow = observation["upper"] * urgent  # Line 2
        cars = planned.nonzero()[0]
        if len(cars):
            jobs = _jobs(observation, cars)
            price = self._prices(observation, jobs["hours"].max())  # Line 4
            taken = float(flow.sum())  # Line 3
            flow[cars] = _first_hour(self._timeline, self._solver, observation, jobs, price, taken)
        return action_for(flow, observation)

    def _prices(self, observation: Observation, hours: int) -> Array:
        if self._means is None:
            price = _repeated(observation["imbalance_forecast"], hours)
        else:
            price = _repeated(self._means, hours, start=int(observation["clock"][Clock.UTC_HOUR]))
        if self._term is not None:
            price[self._term + 1 :] = 0  # Past (16a)'s last hour only the deadline counts.
        return price


def _repeated(day: Array, hours: int, start: int = 0) -> Array:
    """A day of values, over and over, for stays that outlast it."""
    return day.take(np.arange(start, start + hours), mode="wrap")


def _jobs(observation: Observation, cars: Array) -> Array:
    if observation["connected"].ndim != 1:
        raise ValueError("A planner takes one environment's observation, not a vector's.")
    jobs = np.zeros(len(cars), JOB)
    for field, key in _JOB_KEYS.items():
        jobs[field] = observation[key][cars]
    jobs["stored_kwh"] = observation["soc"][cars] * jobs["capacity_kwh"]
    return jobs


def _first_hour(
    timeline: Timeline,
    solver: str,
    observation: Observation,
    jobs: Array,
    price: Array,
    taken_kwh: float,
) -> Array:
    """Plan `jobs`, given that other cars take `taken_kwh` in this hour."""
    coupled = observation["grid_limit"][0] or observation["spread_forecast"].any()
    coupling = _coupling(observation, price, taken_kwh) if coupled else None
    schedules = plan(jobs, price, timeline.site.rules, coupling, solver)
    return schedules.flow_kwh[first_slots(jobs["hours"])]


def _coupling(observation: Observation, price: Array, taken_kwh: float) -> Coupling:
    hours, hour = len(price), int(observation["clock"][Clock.HOUR])
    bid_for = HORIZON if hour >= BID_HOUR else 24 - hour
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
