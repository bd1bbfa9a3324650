"""What a car is shown, and how the cars' choices become the plant's action.

Stored policies depend on these exact numbers. Prices are measured from this step's, in units of
the day's swing, and energies in steps of the car's own power, so that they carry over to other
markets, cars and steps.
"""

from typing import NamedTuple

import numpy as np

from v2g_agents._fleet.cars import Cars, buying_features, selling_features
from v2g_agents._fleet.site import by_charger, kwh_ahead, later_rents, queue_features, site_features
from v2g_baselines import Expectations
from v2g_gym import Model, Observation

FEATURES = 67
BOUND = 6.0  # Features are clipped to this.
_TRUST = 0.65  # How much of their surprises the later prices are shown with.


class Sight(NamedTuple):
    """Of the cars that have anything left to do, in all lanes."""

    places: np.ndarray
    """Among the flattened chargers."""
    rows: np.ndarray
    gain: np.ndarray
    """EUR that a kWh taken now saves against the dearest later one."""
    owed: np.ndarray
    """A guess of what the car's need will cost, in EUR."""
    unit: np.ndarray
    """EUR: a step at full power times the swing."""
    risk: np.ndarray
    """The chance that the car leaves early after this step."""
    price: np.ndarray
    """By lane: the expected price of this step."""
    room_kwh: np.ndarray
    """By lane."""


class FleetView:
    """Takes observations with lanes, one step after the other."""

    def __init__(self, model: Model) -> None:
        self.model, self._expected = model, Expectations(model)

    def see(self, observation: Observation) -> Sight:
        model, expected, hours = self.model, self._expected, self.model.step_hours
        here = observation["connected"] > 0
        is_busy = (observation["energy_needed"] > 1e-6) | (observation["contract_energy"] > 1e-6)
        places, lane = np.flatnonzero(is_busy), np.nonzero(is_busy)[0]
        car, room_kwh = Cars.of(observation, is_busy, model), expected.room_kw(observation) * hours

        # By lane: the later prices without and with their surprises.
        price, surprises = expected.prices(observation), expected.surprises(observation)
        now, noise = price[:, :1], abs(surprises).mean(axis=1, keepdims=True)
        swing = 0.002 + noise + abs(price - price.mean(axis=1, keepdims=True)).mean(1)[:, None] / 2
        usual = (price + expected.crowding(observation) - now) / swing
        later = _bounded(np.array([usual, usual + _TRUST * surprises / swing]))

        # By car: a step that it may not reach costs the shortfall's price instead.
        staying = expected.staying(observation, price.shape[1])[is_busy[here]]
        paid, trip = now + model.import_fee, model.charge_efficiency * model.discharge_efficiency
        unbought = _bounded((model.shortfall_price - paid) / swing)
        unrefilled = _bounded((model.shortfall_price / trip - now) / swing)
        rents = later_rents(car, lane, staying, later[1], unbought, room_kwh)
        buy = (later + rents)[..., 1:].take(lane, axis=1)
        sell = buy[1]
        if model.early_departures:
            gone = 1 - staying[:, 1:]
            buy, sell = buy + gone * (unbought[lane] - buy), sell + gone * (unrefilled[lane] - sell)
        buying, gain, owed = buying_features(car, buy)
        marks = [1, *(round(own / hours) for own in (1, 3, 6))]
        risks = (1 - staying[:, marks]) * (car.left[:, None] > marks)

        spread = observation["spread_forecast"][:, :1] / swing
        shared = [
            _market_features(observation, price, swing, surprises, paid / trip - now, hours),
            site_features(observation, expected.load_to_come(observation), room_kwh, spread, hours),
            rents[:, :1],
            rents.max(axis=1, keepdims=True),
        ]
        own = [
            car.features(hours),
            buying,
            selling_features(car, sell),
            risks * unbought[lane] * [1 / hours, 1, 1 / 2, 1 / 3],
            queue_features(observation, places, gain, room_kwh, spread),
        ]
        rows = np.hstack([*own, np.hstack(shared)[lane]], dtype=np.float32).clip(-BOUND, BOUND)
        swing = swing[lane, 0]
        owed = car.step_kwh * (car.need * paid[lane, 0] + swing * owed)
        unit = swing * car.step_kwh
        return Sight(places, rows, gain * swing, owed, unit, risks[:, 0], now, room_kwh)

    def act(
        self, observation: Observation, sight: Sight, positions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The action for -1 (`lower`), 0 (idle) or 1 (`upper`), and each lane's price of room.

        Where the wishes exceed the room, the cars that gain most come first. Room then costs what
        the first car that goes without would have gained.
        """
        lower, upper = observation["lower"], observation["upper"]
        position, gain = (by_charger(own, sight.places, lower) for own in (positions, sight.gain))
        flow = np.where(position < 0, lower, np.maximum(lower, 0))
        wished = (upper - flow) * (position > 0)
        granted = wished
        if np.isfinite(sight.room_kwh).any():
            free = sight.room_kwh - flow.sum(axis=1, keepdims=True)
            granted = (free - kwh_ahead(wished, gain)).clip(0, wished)
        rent = (gain * (granted < wished)).max(axis=1, keepdims=True).clip(0)
        return self.model.action_for(flow + granted, observation), rent


def _bounded(prices: np.ndarray) -> np.ndarray:
    """So that no spike passes for a step that a car does not have."""
    return prices.clip(-40, 40).astype(np.float32)


def _market_features(
    observation: Observation,
    price: np.ndarray,
    swing: np.ndarray,
    surprises: np.ndarray,
    loss: np.ndarray,
    step_hours: float,
) -> np.ndarray:
    """`loss` is what it costs to sell a kWh and buy it back at this step's price."""
    others = [observation["day_ahead_price"][:, :1], observation["imbalance_history"][:, -2:]]
    gaps = (np.hstack([*others, price.mean(axis=1, keepdims=True)]) - price[:, :1]) / swing / 2
    lately = abs(np.diff(observation["imbalance_history"][:, -9:])).mean(axis=1, keepdims=True)
    shape = surprises[:, [1, 2, 3, 8, 15]]  # Their median, quartiles and far tails.
    hour = observation["clock"][:, :1]
    angle = hour * (np.pi / 12)
    clock = [np.sin(angle), np.cos(angle), hour % 1, np.full(hour.shape, step_hours)]
    return np.hstack([gaps, np.hstack([loss, lately / 2, shape]) / swing, *clock])
