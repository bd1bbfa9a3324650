"""The fleet view: what each car is shown, and how the cars' choices become the plant's action.

One network decides for every car. Prices are measured from this step's price, in units of how much
the day's prices vary, and energies in steps at the car's own full power. So a network carries over
to other markets, other cars and other step lengths. Stored policies depend on these exact numbers.

Each group of features is a named tuple, whose fields give the features their names and their order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from v2g_agents._fleet.cars import CarFeatures, Cars, busy_cars, by_charger, car_features
from v2g_agents._fleet.later_prices import (
    BuyingFeatures,
    DepartureFeatures,
    PriceRanking,
    SellingFeatures,
    buying_features,
    chance_of_leaving_early,
    departure_features,
    later_prices,
    selling_features,
)
from v2g_agents._fleet.market import (
    MarketFeatures,
    RelativePrices,
    market_features,
    relative_prices,
)
from v2g_agents._fleet.site import (
    QueueFeatures,
    SiteFeatures,
    congestion_prices,
    kwh_ahead,
    queue_features,
    site_features,
)
from v2g_baselines import Expectations
from v2g_gym import Model, Observation
from v2g_gym._bill import BILL, buying_price

_NAMES_BY_CAR = (
    *CarFeatures._fields,
    *BuyingFeatures._fields,
    *SellingFeatures._fields,
    *DepartureFeatures._fields,
    *QueueFeatures._fields,
)
_NAMES_BY_LANE = (*MarketFeatures._fields, *SiteFeatures._fields)

FEATURE_NAMES: tuple[str, ...] = (*_NAMES_BY_CAR, *_NAMES_BY_LANE)
FEATURES = len(FEATURE_NAMES)
BOUND = 6.0  # Every feature is clipped to plus or minus this.


class FleetObservation(NamedTuple):
    """One step as the fleet view shows it, for the cars that need energy or may still discharge.

    Every field but the last two has one entry for each such car, over all lanes.
    """

    places: np.ndarray
    """Index of each car in the flattened (lanes, chargers) array."""
    rows: np.ndarray
    """The network's input, with a row for each car and a column for each of `FEATURE_NAMES`."""
    gain: np.ndarray
    """The EUR that one kWh taken in this step saves, against the dearest later one it replaces."""
    owed: np.ndarray
    """An estimate of what the rest of the car's need will cost, in EUR."""
    unit: np.ndarray
    """The EUR in which the car's rewards are measured: a step at full power, at the price scale."""
    chance_of_leaving: np.ndarray
    """The chance that the car leaves early at the end of this step."""
    price: np.ndarray
    """One column with each lane's expected price of this step, in EUR/kWh."""
    room_kwh: np.ndarray
    """One column with the energy that each lane should import at most in this step."""


class FleetAction(NamedTuple):
    """What the cars' choices come to, with a row for each lane."""

    action: np.ndarray
    """The action for the environment."""
    congestion_price: np.ndarray
    """One column with the EUR/kWh that the first car to go short of room would have gained."""


class FleetView:
    """Turns one plant's observations into features by car, and the cars' choices into actions.

    It follows each car from its arrival, so it must see every step of an episode, in order.
    Observations must have a leading axis for the lanes, even if there is only one.
    It has no features of a meter, so it refuses a plant behind one with a `ValueError`.
    """

    def __init__(self, model: Model) -> None:
        if BILL.is_on(model.settings):
            raise ValueError(
                "The fleet view cannot see the meter: the tariff, the building and the solar. "
                "Train a policy with the per-car view, which is the default of v2g-gym train."
            )
        self.model = model
        self._expected = Expectations(model)

    def see(self, observation: Observation) -> FleetObservation:
        """Return the features of every car that needs energy or may still discharge."""
        model = self.model
        step_hours = model.step_hours
        cars = busy_cars(observation, model)
        staying = self._chance_of_staying(observation, cars)
        outlook = self._expected.outlook(observation)
        room_kwh = outlook.room_kw * step_hours

        prices = relative_prices(
            observation, model, outlook.prices, outlook.surprises, outlook.crowding
        )
        price_scale = prices.scale[:, 0]
        spread = prices.spread[:, 0]
        congestion = congestion_prices(cars, staying, prices, room_kwh)
        later = later_prices(cars, prices, congestion, staying if model.early_departures else None)
        ranking = PriceRanking(later.buy_with_surprises, cars.steps_left)
        buying = buying_features(cars, later.buy, ranking)
        # Charging in this step spares the car its marginal later step, so it gains that price.
        relative_gain = buying.surprised_buy_marginal

        groups_by_car: list[NamedTuple] = [
            car_features(cars, step_hours),
            buying,
            selling_features(cars, later.sell_with_surprises),
            departure_features(cars, staying, prices, step_hours),
            queue_features(observation, cars, relative_gain, room_kwh[:, 0], spread),
        ]
        groups_by_lane: list[NamedTuple] = [
            market_features(observation, model, outlook.prices, outlook.surprises, price_scale),
            site_features(
                observation, outlook.load_to_come, room_kwh[:, 0], spread, congestion, step_hours
            ),
        ]
        return FleetObservation(
            places=cars.places,
            rows=_feature_rows(groups_by_car, groups_by_lane, cars.lane),
            gain=relative_gain * price_scale[cars.lane],
            owed=_cost_of_need(cars, ranking, prices, model),
            unit=price_scale[cars.lane] * cars.full_step_kwh,
            chance_of_leaving=chance_of_leaving_early(cars, staying, steps=1),
            price=prices.now,
            room_kwh=room_kwh,
        )

    def act(
        self, observation: Observation, seen: FleetObservation, positions: np.ndarray
    ) -> FleetAction:
        """Return the plant's action for the cars' choices, and the price of room that results.

        Where the cars wish to charge more than the room holds, those that gain most go first.

        Args:
            observation: The environment's observation.
            seen: What `see` returned for that observation.
            positions: Each car's choice. -1 is its `lower` bound, 1 is its `upper` bound, and 0 is
                as near to idle as it may be.
        """
        lower_kwh = observation["lower"]
        position = by_charger(positions, seen.places, lower_kwh.shape)
        gain = by_charger(seen.gain, seen.places, lower_kwh.shape)

        # Discharging and forced charging always go ahead. Only the rest has to queue for room.
        certain_kwh = np.where(position < 0, lower_kwh, np.maximum(lower_kwh, 0))
        wished_kwh = (observation["upper"] - certain_kwh) * (position > 0)
        granted_kwh = wished_kwh
        if np.isfinite(seen.room_kwh).any():
            free_kwh = seen.room_kwh - certain_kwh.sum(axis=1, keepdims=True)
            granted_kwh = (free_kwh - kwh_ahead(wished_kwh, gain)).clip(0, wished_kwh)

        goes_short = granted_kwh < wished_kwh
        return FleetAction(
            action=self.model.action_for(certain_kwh + granted_kwh, observation),
            congestion_price=(gain * goes_short).max(axis=1, keepdims=True).clip(0),
        )

    def _chance_of_staying(self, observation: Observation, cars: Cars) -> np.ndarray:
        """Return the chance that each of `cars` is still there in each step of the next day."""
        steps_per_day = observation["imbalance_forecast"].shape[1]
        of_all_connected = self._expected.staying(observation, steps_per_day)
        connected_places = np.flatnonzero(observation["connected"])
        return np.asarray(of_all_connected[np.searchsorted(connected_places, cars.places)])


def _feature_rows(
    groups_by_car: Sequence[NamedTuple], groups_by_lane: Sequence[NamedTuple], lane: np.ndarray
) -> np.ndarray:
    """Return a clipped row for each car: its own features, and then those of its `lane`."""
    rows = np.empty((len(lane), FEATURES), np.float32)
    rows[:, : len(_NAMES_BY_CAR)] = _as_table(groups_by_car, _NAMES_BY_CAR)
    rows[:, len(_NAMES_BY_CAR) :] = _as_table(groups_by_lane, _NAMES_BY_LANE)[lane]
    return np.asarray(rows.clip(-BOUND, BOUND, out=rows))


def _as_table(groups: Sequence[NamedTuple], names: Sequence[str]) -> np.ndarray:
    """Return a float32 table with a column for each of `names`, looked up among the groups."""
    columns: dict[str, np.ndarray] = {}
    for group in groups:
        columns |= group._asdict()
    return np.array([columns[name] for name in names], np.float32).T


def _cost_of_need(
    cars: Cars, ranking: PriceRanking, prices: RelativePrices, model: Model
) -> np.ndarray:
    """Return the EUR that each car's need would cost in its cheapest steps, this one included.

    `ranking` holds each car's later prices, relative to the price of this step.
    """
    all_later = ranking.cost_of_cheapest(cars.need)
    one_step_now = ranking.cost_of_cheapest(cars.need - 1)  # This step's relative price is zero.
    relative_cost = np.minimum(all_later, one_step_now)
    cost_at_price_now = cars.need * buying_price(model, prices.now[cars.lane, 0])
    cost = cost_at_price_now + prices.scale[cars.lane, 0] * relative_cost
    return np.asarray(cars.full_step_kwh * cost)
