"""The plant as each car sees it, so that one network can serve any number of chargers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from v2g_gym._arrays import Array, Observation
from v2g_gym._fleet.records import Clock
from v2g_gym._spaces import Shape, action_for, step_hours

_HOURLY_FEATURES = 39
SITE_FEATURES = 6  # The last ones. They are zero with one imbalance price and no grid limit.
BOUND = 6.0  # Features are clipped to this. A step that the car does not have reads as the bound.


def space(shape: Shape, *rows: int) -> spaces.Box:
    return spaces.Box(-BOUND, BOUND, (*rows, _width(shape)), np.float32)


def features(observation: Observation) -> Array:
    """One row for each charger: zero if it is free, and otherwise starting with a 1."""
    connected = observation["connected"]
    shape = Shape.seen(observation)
    rows = np.zeros((connected.size, _width(shape)), np.float32)
    places = np.flatnonzero(connected)
    lane = places // connected.shape[-1]
    lanes = {key: values.reshape(-1, values.shape[-1]) for key, values in observation.items()}
    car = {key: lanes[key].ravel()[places] for key in _CAR_KEYS}
    for key in ("lower", "upper"):  # As a power, like what it is measured against.
        car[key] = car[key] * shape.per_hour
    forecast = lanes["imbalance_forecast"]
    # Prices are measured in the day's own swing, so that a policy carries over to other markets.
    swing = 0.005 + (_deviation(forecast) + _deviation(lanes["imbalance_history"])) / 2
    later = ((forecast[:, 1:] - forecast[:, :1]) / swing)[lane]
    shared = np.hstack([_market(lanes, swing), *_extras(lanes, shape), _site(lanes, swing)])[lane]
    rows[places] = np.hstack([_state(car), _chances(car, later, shape.per_hour), shared]).clip(
        -BOUND, BOUND
    )
    return rows.reshape(*connected.shape, -1)


def positioned(position: Array, observation: Observation) -> Array:
    """The action for `lower` at -1, as near idle as the car may be at 0, and `upper` at 1."""
    lower, upper = observation["lower"], observation["upper"]
    idle, position = np.maximum(lower, 0), np.clip(position, -1, 1)
    flow = idle + position * np.where(position > 0, upper - idle, idle - lower)
    return action_for(flow, observation)


def car_rewards(
    before: Observation,
    after: Observation,
    info: dict[str, Any],
    settings: Mapping[str, Any],
    *,
    at_forecast: bool,
) -> Array:
    """What each car's own flow cost the plant in one step, in euros.

    A potential, the energy needed at the mean forecast for the rest of the stay, is taken out.
    Over a stay it adds a constant, but it shows at once whether a step was a good one.
    `at_forecast` values the step at its forecast, without the noise that no action can foresee.
    """
    price = np.asarray(info["imbalance_price"])[..., None]
    price = before["imbalance_forecast"][..., :1] if at_forecast else price
    cost = car_costs(before, info, settings, price)
    return np.asarray(_owed(before) - _owed(after) * ~has_left(before, info) - cost)


def car_costs(
    before: Observation, info: dict[str, Any], settings: Mapping[str, Any], price: Array
) -> Array:
    """By charger: its flow at `price`, its own charges, and its share of what the cars caused."""
    flow = info["charge_kwh"]
    load, sold, unserved = (
        np.asarray(info[key])[..., None] for key in ("load_kwh", "commitment_kwh", "unserved_kwh")
    )
    added_imbalance = np.abs(sold + load) - np.abs(sold + load - flow)
    cost = flow * price + added_imbalance * before["spread_forecast"][..., :1] / 2
    # What a car still needs can crowd out a newcomer under the grid limit.
    need = before["energy_needed"]
    blame = need / np.maximum(need.sum(axis=-1, keepdims=True), 1e-9)
    cost += blame * unserved * (settings["retail_price"] - price)
    cost += own_charges(info, settings)
    if "peak" in info:
        taken = np.maximum(flow, 0)
        cost -= (
            np.asarray(info["peak"])[..., None] * taken / taken.sum(-1, keepdims=True).clip(1e-9)
        )
    return np.asarray(cost)


def own_charges(info: dict[str, Any], settings: Mapping[str, Any]) -> Array:
    """By charger: the fees and the shortfall that a step cost, in euros."""
    fees = settings["import_fee"] * np.maximum(info["charge_kwh"], 0)
    return np.asarray(fees + settings["shortfall_price"] * info.get("short_kwh", 0.0))


def has_left(before: Observation, info: dict[str, Any]) -> Array:
    """By charger: whether its car left at the end of the step."""
    return np.asarray((before["hours_left"] == step_hours(before)) | info.get("left_early", False))


_CAR_KEYS = (
    "energy_needed",
    "hours_left",
    "laxity",
    "max_charge",
    "max_discharge",
    "contract_energy",
    "contract_hours",
    "lower",
    "upper",
)


def _owed(observation: Observation) -> Array:
    totals = observation["imbalance_forecast"].cumsum(axis=-1)
    steps = observation["hours_left"] / step_hours(observation)
    steps = np.clip(steps, 1, totals.shape[-1]).astype(np.intp)
    mean = np.take_along_axis(totals, steps - 1, axis=-1) / steps
    return np.asarray(observation["energy_needed"] * mean)


def _deviation(prices: Array) -> Array:
    return np.asarray(np.abs(prices - prices.mean(axis=1, keepdims=True)).mean(axis=1))[:, None]


def _state(car: dict[str, Array]) -> Array:
    """Energies are in hours of the car's own charging power."""
    power = car["max_charge"]
    spans = [car["energy_needed"] / power, car["contract_energy"] / power]
    spans += [car["hours_left"], car["laxity"], car["contract_hours"]]
    flows = [car[key] / power for key in ("lower", "upper", "max_discharge")]
    return np.column_stack([np.ones_like(power), *np.log1p(spans), *flows, np.log(power / 11)])


def _chances(car: dict[str, Array], later: Array, per_hour: int) -> Array:
    """How the car's later steps compare with this one: to buy in, and to sell in."""
    hours_on = np.arange(1, 24 * per_hour) / per_hour
    staying = car["hours_left"][:, None] > hours_on
    cheapest = np.sort(np.where(staying, later, BOUND), axis=1)
    dearest = np.sort(np.where(car["contract_hours"][:, None] > hours_on, later, -BOUND), axis=1)
    # The dearest step that the need would take if it all came later, and its two neighbours.
    needed = np.ceil(per_hour * car["energy_needed"] / car["max_charge"]).astype(np.intp)[:, None]
    places = (needed + np.arange(-2, 1)).clip(0, len(hours_on) - 1)
    marginal = np.take_along_axis(cheapest, places, axis=1)
    mean = (later * staying).sum(axis=1, keepdims=True) / staying.sum(axis=1, keepdims=True).clip(1)
    soon = (later * staying)[:, :3]
    return np.hstack([cheapest[:, :5], marginal, dearest[:, -3:], mean, soon])


def _market(lanes: Observation, swing: Array) -> Array:
    now = lanes["imbalance_forecast"][:, :1]
    angle = lanes["clock"][:, Clock.HOUR, None] * (2 * np.pi / 24)
    others = np.hstack([lanes["day_ahead_price"][:, :1], lanes["imbalance_history"][:, -3:]])
    level = [now / swing / 4, np.log(swing / 0.02)]
    return np.hstack([(others - now) / swing / 2, *level, np.sin(angle), np.cos(angle)])


def _width(shape: Shape) -> int:
    """Each kind of plant has its own, so no network is taken for one trained on another."""
    return _HOURLY_FEATURES + shape.per_hour * (shape.per_hour > 1) + shape.peak


def _extras(lanes: Observation, shape: Shape) -> list[Array]:
    """Which part of the hour it is, and how much of what the cars could take is below the peak."""
    extras = []
    if shape.per_hour > 1:
        part = lanes["clock"][:, Clock.HOUR, None] % 1 * shape.per_hour
        extras += [part == np.arange(shape.per_hour)]
    if shape.peak:
        most_kw = lanes["upper"].sum(axis=1, keepdims=True) * shape.per_hour
        extras += [lanes["peak"] / np.maximum(most_kw, 1)]
    return extras


def _site(lanes: Observation, swing: Array) -> Array:
    """How the fleet stands to its commitment and to the grid limit."""
    must, can, need, pace = (
        values.sum(axis=1, keepdims=True, dtype=np.float64)
        for values in (
            np.maximum(lanes["lower"], 0),
            lanes["upper"],
            lanes["energy_needed"],
            lanes["energy_needed"] / np.maximum(lanes["hours_left"], 1),
        )
    )
    hours = step_hours(lanes)
    spread, limit = lanes["spread_forecast"][:, :1] / swing, lanes["grid_limit"]
    bought = np.tanh((-lanes["commitment"][:, :1] - must) / np.maximum(can - must, 1))
    strain = np.hstack([must / hours, can / 2 / hours, need / 4, pace]) / np.where(
        limit > 0, limit, np.inf
    )
    return np.hstack([spread, spread * bought, strain])
