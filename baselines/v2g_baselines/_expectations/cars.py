"""Following the connected cars from step to step, since an observation does not identify them."""

from typing import NamedTuple

import numpy as np

from v2g_baselines._expectations.hazard import CarTimes, steps_to_charge
from v2g_baselines._expectations.stays import step_of_week
from v2g_gym import Model, Observation


class Chargers(NamedTuple):
    """What is known in one step of the car at each charger."""

    is_connected: np.ndarray
    is_same_car: np.ndarray
    """Whether the observation before showed this car too."""
    step_of_week: np.ndarray
    """The present step, counted from Monday 00:00. All chargers of a lane share one entry."""
    steps_left: np.ndarray
    stated_steps: np.ndarray
    """The steps that the car had left when it arrived."""
    steps_since_full: np.ndarray
    """Steps since the request could have been met at full power. It is negative before then."""
    need_kwh: np.ndarray
    """The energy that the car still has to take from the grid."""
    max_change_kwh: np.ndarray
    """A generous bound on how far `need_kwh` can change in one step."""
    last_price: np.ndarray
    """The imbalance price of the step before. It tells one step of the data from another."""

    def times(self, is_chosen: np.ndarray) -> CarTimes:
        """Return the times that a hazard depends on, for the cars at the chosen chargers."""
        return CarTimes(
            step_of_week=np.where(is_chosen, self.step_of_week, 0)[is_chosen],
            steps_left=self.steps_left[is_chosen].astype(int),
            steps_since_full=self.steps_since_full[is_chosen],
        )


class CarTracker:
    """Remembers each connected car from one observation to the next.

    Only the observation at a car's arrival shows its whole request and its whole stated stay.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._previous: Chargers | None = None

    def follow(self, observation: Observation) -> Chargers:
        """Describe the car at each charger, and remember it for the next call.

        Call it with every observation, in order. Each car is first taken for a new arrival. If it
        matches the car that the last call saw at its charger, it keeps the length of stay that was
        stated on arrival, and its count of steps since it could have been full. The chance of an
        early departure depends on those two, and a later observation shows neither.
        """
        chargers = self._as_new_arrivals(observation)
        previous = self._previous
        # Another shape means another environment, whose cars have nothing to do with these.
        if previous is not None and previous.steps_left.shape == chargers.steps_left.shape:
            chargers = _carry_over(previous, chargers, observation)
        self._previous = chargers
        return chargers

    def forget(self, lanes: np.ndarray) -> None:
        """Take all cars that the next observation shows in the masked `lanes` for new arrivals."""
        if self._previous is not None:
            self._previous.last_price[lanes] = np.nan  # No price equals this.

    def _as_new_arrivals(self, observation: Observation) -> Chargers:
        """Describe each charger as if its car had just arrived and asked for what it now needs."""
        step_hours = self._model.step_hours
        steps_left = np.rint(observation["hours_left"] / step_hours)
        need_kwh = observation["energy_needed"] / self._model.charge_efficiency
        charge_kwh = observation["max_charge"] * step_hours
        discharge_kwh = observation["max_discharge"] * step_hours
        return Chargers(
            is_connected=observation["connected"] > 0,
            is_same_car=np.zeros(steps_left.shape, bool),
            step_of_week=step_of_week(observation, step_hours)[..., None],
            steps_left=steps_left,
            stated_steps=steps_left,
            # A free charger has no power, and the floor keeps it from dividing by zero.
            steps_since_full=-steps_to_charge(need_kwh, np.maximum(charge_kwh, 1e-9)),
            need_kwh=need_kwh,
            max_change_kwh=2 * np.maximum(charge_kwh, discharge_kwh),
            last_price=observation["imbalance_history"][..., -1:].copy(),
        )


def _carry_over(previous: Chargers, current: Chargers, observation: Observation) -> Chargers:
    """Return `current`, with what was seen on arrival kept for the cars that `previous` had too.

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
    return current._replace(
        is_same_car=is_same_car,
        stated_steps=np.where(is_same_car, previous.stated_steps, current.stated_steps),
        steps_since_full=np.where(is_same_car, counted_on, current.steps_since_full),
    )
