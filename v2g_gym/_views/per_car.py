"""The per-car view: the plant as each car sees it, so that one network serves any number of them.

Each group of features is a dict from a feature's name to its values. `feature_names` reads the
names from those same dicts, and their order is the order of the columns.

Prices are relative, so that a policy carries over to other markets: a price less this step's
forecast, divided by the price scale. That scale is how much the prices vary around this time.
Behind a meter, the prices are those that a car's kWh meets there, and `meter.py` adds features.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from v2g_gym._arrays import Array, Observation
from v2g_gym._fleet.records import Clock
from v2g_gym._spaces import Shape, action_for, observation_space
from v2g_gym._views.meter import meter_features, meter_prices

BOUND = 6.0
"""Every feature is clipped to plus or minus this. A step that a car lacks reads as the bound."""

SITE_FEATURES = 6
"""This many last features describe the site. They are zero with one price and no grid limit."""

_SMALLEST_PRICE_SCALE = 0.005  # EUR/kWh. It keeps constant prices from causing a division by zero.
_USUAL_PRICE_SCALE = 0.02  # EUR/kWh
_USUAL_POWER_KW = 11

_Features = dict[str, Array]


class _Cars(NamedTuple):
    """The observation's entries for the connected cars. Each field is named after its key."""

    energy_needed: Array
    hours_left: Array
    laxity: Array
    max_charge: Array
    max_discharge: Array
    contract_energy: Array
    contract_hours: Array
    lower: Array
    upper: Array


def space(shape: Shape, *leading_axes: int) -> spaces.Box:
    """Return the space of one car's features, or of an array of them with these leading axes."""
    return spaces.Box(-BOUND, BOUND, (*leading_axes, len(feature_names(shape))), np.float32)


@cache
def feature_names(shape: Shape) -> tuple[str, ...]:
    """Return the name of each column of `features`, for a plant of this shape.

    Each kind of plant has its own number of features, so a network that was trained on one kind
    cannot be run on another by mistake.
    """
    boxes = observation_space(shape._replace(chargers=1))
    empty_site = {key: np.zeros((1, spaces.flatdim(boxes[key])), np.float32) for key in boxes}
    by_car, by_lane = _named_features(empty_site, places=np.zeros(0, np.intp))
    return (*by_car, *by_lane)


def features(observation: Observation) -> Array:
    """Return a float32 row of features for each charger, with any lanes as a leading axis.

    The row of a free charger is zero, and that of a connected car starts with a 1.
    """
    connected = observation["connected"]
    lanes = {key: values.reshape(-1, values.shape[-1]) for key, values in observation.items()}
    places = np.flatnonzero(connected)
    by_car, by_lane = _named_features(lanes, places)

    car_columns = np.array(list(by_car.values()), np.float32)
    lane_columns = np.array(list(by_lane.values()), np.float32)
    lane_of_car = places // connected.shape[-1]
    columns = np.concatenate([car_columns, lane_columns.take(lane_of_car, axis=1)])
    rows = np.zeros((connected.size, len(columns)), np.float32)
    rows[places] = columns.clip(-BOUND, BOUND).T
    return rows.reshape(*connected.shape, -1)


def action_for_positions(positions: Array, observation: Observation) -> Array:
    """Return the environment's action for a position within each car's safe range.

    A position of -1 is the car's `lower` bound, 0 is as near to idle as it may be, and 1 is its
    `upper` bound. Positions in between are interpolated, and those beyond are clipped.
    """
    positions = np.clip(positions, -1, 1)
    idle_kwh = np.maximum(observation["lower"], 0)
    range_up_kwh = observation["upper"] - idle_kwh
    range_down_kwh = idle_kwh - observation["lower"]
    flow_kwh = idle_kwh + positions * np.where(positions > 0, range_up_kwh, range_down_kwh)
    return action_for(flow_kwh, observation)


def _named_features(lanes: Observation, places: Array) -> tuple[_Features, _Features]:
    """Return the features with an entry for each car, and those with an entry for each lane.

    Args:
        lanes: An observation whose arrays all have a row for each lane.
        places: Index of each connected car in the flattened (lanes, chargers) array.
    """
    shape = Shape.seen(lanes)
    cars = _Cars._make(lanes[key].ravel()[places] for key in _Cars._fields)
    forecast = lanes["imbalance_forecast"]
    variation = (_mean_deviation(forecast) + _mean_deviation(lanes["imbalance_history"])) / 2
    price_scale = _SMALLEST_PRICE_SCALE + variation
    lane_of_car = places // shape.chargers

    by_car = _car_features(cars, shape.per_hour)
    if shape.meter:
        # A flat tariff never varies, but the sun moves a kWh's price by up to the spread.
        price_scale = price_scale + lanes["spread_forecast"].mean(axis=1) / 2
        prices = meter_prices(lanes)
        buy = ((prices.buy - prices.buy[:, :1]) / price_scale[:, None])[lane_of_car]
        sell = ((prices.sell - prices.buy[:, :1]) / price_scale[:, None])[lane_of_car]
        by_car |= _later_price_features(cars, buy[:, 1:], sell[:, 1:], shape.per_hour)
        by_car["buy_now"] = (prices.buy[:, 0] / price_scale / 4)[lane_of_car]
        by_car["sell_now"] = sell[:, 0]
        by_car |= meter_features(lanes, places)
    else:
        later_prices = ((forecast[:, 1:] - forecast[:, :1]) / price_scale[:, None])[lane_of_car]
        by_car |= _later_price_features(cars, later_prices, later_prices, shape.per_hour)
    by_lane = _market_features(lanes, price_scale)
    by_lane |= _optional_features(lanes, shape)
    by_lane |= _site_features(lanes, price_scale, step_hours=1 / shape.per_hour)
    return by_car, by_lane


def _mean_deviation(prices: Array) -> Array:
    """Return, for each row of prices, their mean distance from the row's mean."""
    return np.asarray(np.abs(prices - prices.mean(axis=1, keepdims=True)).mean(axis=1))


def _car_features(cars: _Cars, steps_per_hour: int) -> _Features:
    """Return each car's state.

    An energy counts as the hours that it takes at the car's charging power, and a time is shown as
    log(1 + hours). The bounds of this step are shares of a step at that power.
    """
    power_kw = cars.max_charge
    return {
        "connected": np.ones_like(power_kw),
        "log_need": np.log1p(cars.energy_needed / power_kw),
        "log_contract_energy": np.log1p(cars.contract_energy / power_kw),
        "log_time_left": np.log1p(cars.hours_left),
        "log_laxity": np.log1p(cars.laxity),
        "log_contract_time": np.log1p(cars.contract_hours),
        "lower": cars.lower * steps_per_hour / power_kw,
        "upper": cars.upper * steps_per_hour / power_kw,
        "max_discharge": cars.max_discharge / power_kw,
        "log_power": np.log(power_kw / _USUAL_POWER_KW),
    }


def _later_price_features(
    cars: _Cars, later_buy: Array, later_sell: Array, steps_per_hour: int
) -> _Features:
    """Return the prices at which each car could buy during its stay, and sell during its contract.

    Both arrays have a row for each car, with the relative price of each step after this one. The
    marginal step is the dearest one that the car would use if all of its need came later.
    """
    car_count, later_steps = later_buy.shape
    hours_ahead = np.arange(1, later_steps + 1) / steps_per_hour
    is_within_stay = cars.hours_left[:, None] > hours_ahead
    is_within_contract = cars.contract_hours[:, None] > hours_ahead
    cheapest_first = np.sort(np.where(is_within_stay, later_buy, BOUND), axis=1)
    dearest_last = np.sort(np.where(is_within_contract, later_sell, -BOUND), axis=1)

    steps_needed = np.ceil(steps_per_hour * cars.energy_needed / cars.max_charge).astype(np.intp)
    marginal_rank = steps_needed - 1
    ranks = (marginal_rank[:, None] + [-1, 0, 1]).clip(0, later_steps - 1)
    below_marginal, marginal, above_marginal = cheapest_first[np.arange(car_count), ranks.T]

    prices_in_stay = later_buy * is_within_stay  # A step after the departure reads as zero.
    return {
        "buy_cheapest_1": cheapest_first[:, 0],
        "buy_cheapest_2": cheapest_first[:, 1],
        "buy_cheapest_3": cheapest_first[:, 2],
        "buy_cheapest_4": cheapest_first[:, 3],
        "buy_cheapest_5": cheapest_first[:, 4],
        "buy_marginal_minus_1": below_marginal,
        "buy_marginal": marginal,
        "buy_marginal_plus_1": above_marginal,
        "sell_best_3": dearest_last[:, -3],
        "sell_best_2": dearest_last[:, -2],
        "sell_best_1": dearest_last[:, -1],
        "buy_mean": prices_in_stay.sum(axis=1) / np.maximum(is_within_stay.sum(axis=1), 1),
        "buy_in_1_step": prices_in_stay[:, 0],
        "buy_in_2_steps": prices_in_stay[:, 1],
        "buy_in_3_steps": prices_in_stay[:, 2],
    }


def _market_features(lanes: Observation, price_scale: Array) -> _Features:
    """Return how each lane's forecast for this step compares with other prices, and the hour.

    A gap is half of a price's distance above that forecast, in units of `price_scale`.
    """
    price_now = lanes["imbalance_forecast"][:, 0]
    history = lanes["imbalance_history"]
    angle = lanes["clock"][:, Clock.HOUR] * (2 * np.pi / 24)

    def gap_of(price: Array) -> Array:
        return np.asarray((price - price_now) / price_scale / 2)

    return {
        "day_ahead_gap": gap_of(lanes["day_ahead_price"][:, 0]),
        "gap_3_steps_ago": gap_of(history[:, -3]),
        "gap_2_steps_ago": gap_of(history[:, -2]),
        "gap_1_step_ago": gap_of(history[:, -1]),
        "price_level": price_now / price_scale / 4,
        "log_price_scale": np.log(price_scale / _USUAL_PRICE_SCALE),
        "hour_sin": np.sin(angle),
        "hour_cos": np.cos(angle),
    }


def _optional_features(lanes: Observation, shape: Shape) -> _Features:
    """Return the features that only some plants have.

    With steps shorter than an hour, a flag for each minute at which a step can begin says which
    step of the hour this is. With a charge on the peak, `peak_share` is the month's peak so far
    over the most that the cars could draw in this step.
    """
    optional = {}
    if shape.per_hour > 1:
        step_of_hour = lanes["clock"][:, Clock.HOUR] % 1 * shape.per_hour
        for step in range(shape.per_hour):
            minute = step * 60 // shape.per_hour
            optional[f"is_minute_{minute}"] = step_of_hour == step
    if shape.peak:
        max_load_kw = lanes["upper"].sum(axis=1) * shape.per_hour
        optional["peak_share"] = lanes["peak"][:, 0] / np.maximum(max_load_kw, 1)
    return optional


def _site_features(lanes: Observation, price_scale: Array, step_hours: float) -> _Features:
    """Return how each lane's load compares with what it bought day-ahead and with its grid limit.

    The loads are shares of the limit: what the cars must take in this step, half of what they can
    take, the power that would meet all needs within four hours, and the power that would meet
    each need evenly over its stay.
    """

    def site_total(by_charger: Array) -> Array:
        return np.asarray(by_charger.sum(axis=1, dtype=np.float64))

    forced_kwh = site_total(np.maximum(lanes["lower"], 0))
    max_kwh = site_total(lanes["upper"])
    need_kwh = site_total(lanes["energy_needed"])
    steady_kw = site_total(lanes["energy_needed"] / np.maximum(lanes["hours_left"], 1))
    grid_limit_kw = lanes["grid_limit"][:, 0]
    limit_kw = np.where(grid_limit_kw > 0, grid_limit_kw, np.inf)

    spread = lanes["spread_forecast"][:, 0] / price_scale
    # The surplus is the energy bought day-ahead, or behind a meter the solar energy, that is left
    # once the cars take what they must.
    other_load = lanes["base_load"] if "base_load" in lanes else lanes["commitment"]
    surplus_kwh = -other_load[:, 0] - forced_kwh
    flexible_kwh = np.maximum(max_kwh - forced_kwh, 1)
    return {
        "spread": spread,
        "spread_times_surplus": spread * np.tanh(surplus_kwh / flexible_kwh),
        "forced_load": forced_kwh / step_hours / limit_kw,
        "half_max_load": max_kwh / 2 / step_hours / limit_kw,
        "four_hour_load": need_kwh / 4 / limit_kw,
        "steady_load": steady_kw / limit_kw,
    }
