"""Following the connected cars from step to step, to give each its chance of leaving early."""

from typing import NamedTuple

import numpy as np

from v2g_baselines._expectations.hazard import CarTimes, Hazard, steps_to_charge
from v2g_baselines._expectations.stays import step_of_week
from v2g_gym import Model, Observation


class _Chargers(NamedTuple):
    """What one observation showed of each charger, kept to recognise its car in the next."""

    steps_left: np.ndarray
    need_kwh: np.ndarray
    """The energy that the car still has to take from the grid."""
    max_change_kwh: np.ndarray
    """A generous bound on how far `need_kwh` can change in one step."""
    last_price: np.ndarray
    """The imbalance price of the step before. It tells one step of the data from another."""
    steps_since_full: np.ndarray
    """Steps since the request could have been met at full power. It is negative before then."""


class DepartureTracker:
    """Applies a `Hazard` to the connected cars.

    The hazard depends on when a car's request could have been met. Only the observation at its
    arrival shows the whole request, so this class remembers each car from one call to the next.
    """

    def __init__(self, hazard: Hazard, model: Model) -> None:
        self.hazard = hazard
        self._model = model
        self._previous: _Chargers | None = None

    def staying(self, observation: Observation, steps: int) -> np.ndarray:
        """Return the chance that each connected car is still there in each step from this one on.

        The result has the shape (connected cars, steps).
        """
        chargers = self._as_new_arrivals(observation)
        previous = self._previous
        if previous is not None and previous.steps_left.shape == chargers.steps_left.shape:
            chargers = _carry_over(previous, chargers, observation)
        self._previous = chargers

        connected = observation["connected"] > 0
        now = step_of_week(observation, self._model.step_hours)
        cars = CarTimes(
            step_of_week=np.broadcast_to(now[..., None], connected.shape)[connected],
            steps_left=chargers.steps_left[connected].astype(int),
            steps_since_full=chargers.steps_since_full[connected],
        )
        return self.hazard.staying(cars, steps)

    def _as_new_arrivals(self, observation: Observation) -> _Chargers:
        """Describe each charger as if its car had just arrived and asked for what it now needs."""
        step_hours = self._model.step_hours
        need_kwh = observation["energy_needed"] / self._model.charge_efficiency
        charge_kwh = observation["max_charge"] * step_hours
        discharge_kwh = observation["max_discharge"] * step_hours
        return _Chargers(
            steps_left=np.rint(observation["hours_left"] / step_hours),
            need_kwh=need_kwh,
            max_change_kwh=2 * np.maximum(charge_kwh, discharge_kwh),
            last_price=observation["imbalance_history"][..., -1:].copy(),
            # A free charger has no power, and the floor keeps it from dividing by zero.
            steps_since_full=-steps_to_charge(need_kwh, charge_kwh.clip(1e-9)),
        )


def _carry_over(previous: _Chargers, current: _Chargers, observation: Observation) -> _Chargers:
    """Return `current`, with `steps_since_full` counted on for the cars that `previous` had too.

    An observation does not say which car is which, or whether the episode has been reset. A car
    counts as the same if its need has changed by a plausible amount, and both its steps left and
    the price history show either that one step has passed or that none has.
    """
    price_before_last = observation["imbalance_history"][..., -2:-1]
    is_next_step = previous.steps_left == current.steps_left + 1
    is_next_step &= previous.last_price == price_before_last
    is_same_step = previous.steps_left == current.steps_left
    is_same_step &= previous.last_price == current.last_price

    least_need_kwh = previous.need_kwh - previous.max_change_kwh
    most_need_kwh = previous.need_kwh + previous.max_change_kwh
    is_need_plausible = (least_need_kwh <= current.need_kwh) & (current.need_kwh <= most_need_kwh)

    is_same_car = (is_next_step | is_same_step) & is_need_plausible
    counted_on = previous.steps_since_full + is_next_step
    steps_since_full = np.where(is_same_car, counted_on, current.steps_since_full)
    return current._replace(steps_since_full=steps_since_full)
