"""The fleet view's unit of price, and its features of the market.

A network should carry over to markets with other price levels and other swings. So it is shown
relative prices: a price less this step's expected price, divided by the day's price scale.
"""

from typing import NamedTuple

import numpy as np

from v2g_gym import Model, Observation
from v2g_gym._bill import buying_price, prices_after_leaving, round_trip

_SMALLEST_SCALE = 0.002  # EUR/kWh. It keeps constant prices from causing a division by zero.
_SURPRISE_WEIGHT = 0.65  # A car cannot foresee the surprises, so it gains only a part of them.
_MAX_RELATIVE_PRICE = 40  # It is below the price that marks a step after a car's departure.
_RECENT_PRICES = 9

# The run of surprises holds a fixed quantile at each number of steps ahead.
_STEPS_AHEAD_OF_QUANTILE = {1 / 2: 1, 1 / 4: 2, 3 / 4: 3, 1 / 16: 8, 15 / 16: 15}


class RelativePrices(NamedTuple):
    """Prices less `now`, divided by `scale`. Every field has a row for each lane."""

    now: np.ndarray
    """One column with this step's expected price, in EUR/kWh."""
    scale: np.ndarray
    """One column with the size of the day's price differences, in EUR/kWh."""
    expected: np.ndarray
    """The relative price of each step of the next 24 hours, with the cost of crowding."""
    with_surprises: np.ndarray
    """The same with a typical run of surprises, which shows what waiting is worth."""
    buy_after_leaving: np.ndarray
    """One column with the relative price of a kWh that a car lacks because it left early."""
    sell_after_leaving: np.ndarray
    """One column with the relative price of a kWh that it had discharged and not refilled."""
    spread: np.ndarray
    """One column with this step's shortage price less its surplus price, divided by `scale`."""


def relative_prices(
    observation: Observation,
    model: Model,
    prices: np.ndarray,
    surprises: np.ndarray,
    crowding: np.ndarray,
) -> RelativePrices:
    """Measure the day's prices from this step's price, in units of how much they vary.

    `prices`, `surprises` and `crowding` are in EUR/kWh, as `Expectations` returns them.
    """
    now = prices[:, :1]
    mean_surprise = abs(surprises).mean(axis=1, keepdims=True)
    mean_deviation = abs(prices - prices.mean(axis=1, keepdims=True)).mean(axis=1, keepdims=True)
    scale = _SMALLEST_SCALE + mean_surprise + mean_deviation / 2

    expected = (prices + crowding - now) / scale
    buy_after_leaving, sell_after_leaving = prices_after_leaving(model)
    return RelativePrices(
        now=now,
        scale=scale,
        expected=_clip_price(expected),
        with_surprises=_clip_price(expected + _SURPRISE_WEIGHT * surprises / scale),
        buy_after_leaving=_clip_price((buy_after_leaving - buying_price(model, now)) / scale),
        sell_after_leaving=_clip_price((sell_after_leaving - now) / scale),
        spread=observation["spread_forecast"][:, :1] / scale,
    )


def _clip_price(relative_price: np.ndarray) -> np.ndarray:
    """Clip relative prices, so that no spike is mistaken for a step after a car's departure."""
    return relative_price.clip(-_MAX_RELATIVE_PRICE, _MAX_RELATIVE_PRICE).astype(np.float32)


class MarketFeatures(NamedTuple):
    """The market and the clock, with one entry for each lane.

    Prices are in units of the price scale. A gap is half of a price's distance above this step's.
    """

    day_ahead_gap: np.ndarray
    """The gap of this step's day-ahead price."""
    gap_2_steps_ago: np.ndarray
    """The gap of the imbalance price of the step before last."""
    gap_1_step_ago: np.ndarray
    """The gap of the last step's imbalance price."""
    day_mean_gap: np.ndarray
    """The gap of the mean expected price of the next 24 hours."""
    round_trip_cost: np.ndarray
    """What it costs to sell a kWh and buy it back, both at this step's price."""
    recent_volatility: np.ndarray
    """Half of the mean change of the imbalance price over the last eight steps."""
    surprise_median: np.ndarray
    surprise_lower_quartile: np.ndarray
    surprise_upper_quartile: np.ndarray
    surprise_low_tail: np.ndarray
    """The surprise that one step in 16 falls below."""
    surprise_high_tail: np.ndarray
    """The surprise that one step in 16 rises above."""
    hour_sin: np.ndarray
    hour_cos: np.ndarray
    part_of_hour: np.ndarray
    """The share of the hour that has passed when this step begins."""
    step_hours: np.ndarray


def market_features(
    observation: Observation,
    model: Model,
    prices: np.ndarray,
    surprises: np.ndarray,
    price_scale: np.ndarray,
) -> MarketFeatures:
    """Return how this step's price compares with others, how prices move, and the time of day.

    `prices` and `surprises` have a row of EUR/kWh for each lane, and `price_scale` has one entry.
    """
    price_now = prices[:, 0]

    def gap_of(price: np.ndarray) -> np.ndarray:
        return np.asarray((price - price_now) / price_scale / 2)

    def surprise_at(quantile: float) -> np.ndarray:
        return np.asarray(surprises[:, _STEPS_AHEAD_OF_QUANTILE[quantile]] / price_scale)

    history = observation["imbalance_history"]
    recent_change = abs(np.diff(history[:, -_RECENT_PRICES:])).mean(axis=1)
    refill_price = buying_price(model, price_now) / round_trip(model)
    local_hour = observation["clock"][:, 0]
    angle = local_hour * (np.pi / 12)
    return MarketFeatures(
        day_ahead_gap=gap_of(observation["day_ahead_price"][:, 0]),
        gap_2_steps_ago=gap_of(history[:, -2]),
        gap_1_step_ago=gap_of(history[:, -1]),
        day_mean_gap=gap_of(prices.mean(axis=1)),
        round_trip_cost=(refill_price - price_now) / price_scale,
        recent_volatility=recent_change / 2 / price_scale,
        surprise_median=surprise_at(1 / 2),
        surprise_lower_quartile=surprise_at(1 / 4),
        surprise_upper_quartile=surprise_at(3 / 4),
        surprise_low_tail=surprise_at(1 / 16),
        surprise_high_tail=surprise_at(15 / 16),
        hour_sin=np.sin(angle),
        hour_cos=np.cos(angle),
        part_of_hour=local_hour % 1,
        step_hours=np.full(local_hour.shape, model.step_hours),
    )
