"""What a car is shown, and how the cars' choices become the plant's action.

Stored policies depend on these exact numbers. Prices are measured from this step's, in units of
the day's swing, and energies in steps of the car's own power, so that they carry over to other
markets, cars and steps.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from v2g_baselines import Expectations
from v2g_gym import Model, Observation

FEATURES = 67
BOUND = 6.0  # Features are clipped to this.
_ABSENT = np.float32(50)  # The price of a step that a car does not have.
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
        price, surprises = expected.prices(observation), expected.surprises(observation)
        now, noise = price[:, :1], abs(surprises).mean(axis=1, keepdims=True)
        swing = 0.002 + noise + abs(price - price.mean(axis=1, keepdims=True)).mean(1)[:, None] / 2
        usual = (price + expected.crowding(observation) - now) / swing
        later = np.array([usual, usual + _TRUST * surprises / swing], np.float32).clip(-40, 40)

        here = observation["connected"] > 0
        is_busy = (observation["energy_needed"] > 1e-6) | (observation["contract_energy"] > 1e-6)
        places, lane = np.flatnonzero(is_busy), np.nonzero(is_busy)[0]
        car = _Cars.of(observation, is_busy, model)
        staying = expected.staying(observation, price.shape[1])[is_busy[here]]
        round_trip = model.charge_efficiency * model.discharge_efficiency
        paid = now + model.import_fee
        stakes = [model.shortfall_price - paid, model.shortfall_price / round_trip - now]
        stakes = [(each / swing).clip(-40, 40).astype(np.float32) for each in stakes]
        room_kwh = expected.room_kw(observation) * hours
        rents = _rents(car, lane, staying, later[1], stakes[0], room_kwh)
        buy = (later + rents)[..., 1:].take(lane, axis=1)
        sell, stakes = buy[1], [each[lane] for each in stakes]
        if model.early_departures:
            gone = 1 - staying[:, 1:]
            buy, sell = buy + gone * (stakes[0] - buy), sell + gone * (stakes[1] - sell)
        buying, gain, owed = _buying(car, buy)
        marks = [1, *(round(own / hours) for own in (1, 3, 6))]
        risks = (1 - staying[:, marks]) * (car.left[:, None] > marks)

        site = _site(observation, expected.load_to_come(observation), room_kwh, swing, hours)
        market = _market(observation, price, swing, surprises, paid / round_trip - now, hours)
        rows = np.concatenate(
            [
                car.features(hours),
                buying,
                _selling(car, sell),
                risks * stakes[0] * [1 / hours, 1, 1 / 2, 1 / 3],
                _queue(
                    observation,
                    places,
                    gain,
                    room_kwh,
                    observation["spread_forecast"][:, :1] / swing,
                ),
                np.hstack([market, site, rents[:, :1], rents.max(axis=1, keepdims=True)])[lane],
            ],
            axis=1,
            dtype=np.float32,
        ).clip(-BOUND, BOUND)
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
        position, gain = (_by_charger(own, sight.places, lower) for own in (positions, sight.gain))
        flow = np.where(position < 0, lower, np.maximum(lower, 0))
        wished = (upper - flow) * (position > 0)
        granted = wished
        if np.isfinite(sight.room_kwh).any():
            free = sight.room_kwh - flow.sum(axis=1, keepdims=True)
            granted = (free - _ahead(wished, gain)).clip(0, wished)
        rent = (gain * (granted < wished)).max(axis=1, keepdims=True).clip(0)
        return self.model.action_for(flow + granted, observation), rent


class _Cars(NamedTuple):
    """In steps, of time or of the car's full power."""

    step_kwh: np.ndarray
    need: np.ndarray
    left: np.ndarray
    term: np.ndarray
    allowance: np.ndarray
    stored: np.ndarray
    flows: np.ndarray

    @classmethod
    def of(cls, observation: Observation, chosen: np.ndarray, model: Model) -> "_Cars":
        def own(key: str) -> np.ndarray:
            return np.asarray(observation[key][chosen])

        hours = np.float32(model.step_hours)
        step_kwh = own("max_charge") * hours
        flows = [own("lower"), own("upper"), own("max_discharge") * hours]
        return cls(
            step_kwh,
            own("energy_needed") / model.charge_efficiency / step_kwh,
            np.rint(own("hours_left") / hours),
            np.rint(own("contract_hours") / hours),
            own("contract_energy") / step_kwh,
            (own("soc") - model.soc_min).clip(0) * own("capacity") / step_kwh,
            np.array(flows) / step_kwh,
        )

    def features(self, step_hours: float) -> np.ndarray:
        spans = np.array([self.need, self.left - self.need, self.term, self.allowance]).clip(0)
        stored = np.minimum(self.stored * step_hours, 3) / 3
        shares = [self.need / self.left, np.minimum(self.allowance / self.term.clip(1), 1)]
        near = np.minimum(spans, 4) / 4
        return np.column_stack([*np.log1p(spans * step_hours), *near, *self.flows, stored, *shares])


def _at(table: np.ndarray, *places: np.ndarray) -> np.ndarray:
    """For each row, its entries at these places, or at the nearest that it has."""
    columns = np.minimum(np.maximum(np.array(places, np.intp), 0), table.shape[1] - 1)
    return np.asarray(table.take(columns + np.arange(len(table)) * table.shape[1]).T)


def _within(steps: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Each car's prices from the next step on, absent where its `steps` have run out."""
    leads = later.shape[-1]
    floors = _ABSENT * (1 - 2 * np.tri(leads + 1, leads, -1, np.float32))
    return np.asarray(np.maximum(later, floors[(steps - 1).clip(0, leads).astype(np.intp)]))


def _buying(car: _Cars, buy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The later prices that the need would meet, as expected and with their surprises.

    Also returns the dearest of them, and their sum where this step may stand in for one.
    """
    buy = _within(car.left, buy)
    soon = buy[0, :, :3].copy()
    buy.sort(axis=-1)
    last = np.ceil(np.minimum(car.need, car.left - 1) - 1e-3) - 1
    refilled, middle = last + np.ceil(car.allowance), np.minimum(car.left, buy.shape[-1]) // 2 - 1
    usual = _at(buy[0], 0 * last, last, last + 1, 2 * last + 2, refilled, middle)
    surprised = _at(buy[1], last, last - 1, last + 1, last + 3, refilled)
    need = np.column_stack([car.need, car.need - 1]).clip(0, buy.shape[-1])
    whole = np.floor(need)
    totals = buy[1, :, : int(whole.max(initial=0)) + 1].cumsum(axis=1)
    sums = _at(totals, *whole.T) - (1 + whole - need) * _at(buy[1], *whole.T)
    return np.hstack([soon, usual, surprised]), surprised[:, 0], sums.min(axis=1)


def _selling(car: _Cars, sell: np.ndarray) -> np.ndarray:
    """The best later prices within the contract's term, down to where its energy runs out."""
    sell = sell[:, : max(1, int(car.term.max(initial=0)))]
    dearest = np.sort(_within(car.term, -sell), axis=1)
    last = np.ceil(car.allowance / car.flows[2].clip(0.01) - 1e-3) - 1
    places = np.column_stack([0 * last, last - 1, last, last + 1]).clip(0)
    return np.where(places < car.term[:, None] - 1, -_at(dearest, *places.T), -_ABSENT)


def _market(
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


def _site(
    observation: Observation,
    to_come_kwh: np.ndarray,
    room_kwh: np.ndarray,
    swing: np.ndarray,
    step_hours: float,
) -> np.ndarray:
    """How the fleet stands to its commitment, to its room and to the peak."""
    need, most = observation["energy_needed"], observation["upper"]
    pace = need / observation["hours_left"].clip(1) * step_hours
    must, can, need, pace = (
        own.sum(axis=1, keepdims=True, dtype=np.float64)
        for own in (observation["lower"].clip(0), most, need * step_hours, pace)
    )
    spread = observation["spread_forecast"][:, :1] / swing
    bought = -observation["commitment"][:, :1] - must
    coming = [to_come_kwh[:, : round(own / step_hours)].mean(1)[:, None] for own in (2, 5, 10)]
    strain = np.hstack([must, can / 2, need / 4, pace, *coming]) / room_kwh
    is_soft = (room_kwh < np.inf) & (room_kwh != observation["grid_limit"] * step_hours)
    return np.hstack(
        [spread, spread * np.tanh(bought / (can - must).clip(step_hours)), strain, is_soft]
    )


def _rents(
    car: _Cars,
    lane: np.ndarray,
    staying: np.ndarray,
    price: np.ndarray,
    stake: np.ndarray,
    room_kwh: np.ndarray,
) -> np.ndarray:
    """By lane and step: how far a step that the cars could overfill lies below the level.

    The level is the price up to which the steps must be filled to meet all the cars' needs.
    """
    if np.isinf(room_kwh).all():
        return np.zeros_like(price)
    lanes, cars = len(price), len(lane)
    weights = sparse.csr_array(
        (car.step_kwh * (car.need > 0), (lane, np.arange(cars))), (lanes, cars)
    )
    has = (np.arange(price.shape[1]) < car.left[:, None]).astype(np.float32)
    power, likely = weights @ has, weights @ (has * staying)
    price = price + (1 - likely / power.clip(1e-6)) * (stake - price)
    order = price.argsort(axis=1, kind="stable")
    filled = np.take_along_axis(np.minimum(power, room_kwh), order, axis=1).cumsum(axis=1)
    need = np.minimum((weights @ car.need)[:, None], filled[:, -1:])
    level = np.take_along_axis(order, (filled < need).sum(axis=1, keepdims=True), axis=1)
    below = (np.take_along_axis(price, level, axis=1) - price).clip(0)
    return np.asarray(below * (2 * power / room_kwh - 2).clip(0, 1), np.float32)


def _queue(
    observation: Observation,
    places: np.ndarray,
    gain: np.ndarray,
    room_kwh: np.ndarray,
    spread: np.ndarray,
) -> np.ndarray:
    """Where a car stands if those that gain more charge first: to the room, and to the bids."""
    if np.isinf(room_kwh).all() and not spread.any():
        return np.zeros((len(places), 4))
    must, lane = observation["lower"].clip(0), places // observation["lower"].shape[1]
    gain, wished = _by_charger(gain, places, must), observation["upper"] - must
    taken = must.sum(axis=1, keepdims=True) + _ahead(wished, gain)
    clearing = (gain * (taken >= room_kwh) * (wished > 0)).max(axis=1).clip(0)
    likely = must.sum(axis=1) + (wished * (gain > 0)).sum(axis=1)
    ahead, bought = taken.ravel()[places], -observation["commitment"][lane, 0]
    own = wished.ravel()[places].clip(0.1)
    sides = np.tanh(np.array([bought - ahead - own / 2, (bought - likely[lane]) / 2]) / own)
    return np.column_stack([ahead / room_kwh[lane, 0], clearing[lane], *(spread[lane, 0] * sides)])


def _ahead(kwh: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """By charger: the energy of the cars that gain more."""
    order, ahead = np.argsort(-gain, axis=1, kind="stable"), np.empty(kwh.shape)
    np.put_along_axis(ahead, order, np.take_along_axis(kwh, order, axis=1).cumsum(axis=1), axis=1)
    return np.asarray(ahead - kwh)


def _by_charger(values: np.ndarray, places: np.ndarray, like: np.ndarray) -> np.ndarray:
    table = np.zeros(like.shape)
    table.ravel()[places] = values
    return table
