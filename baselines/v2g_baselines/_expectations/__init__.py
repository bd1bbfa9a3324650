"""What the training split says about the hours to come."""

from typing import NamedTuple

import numpy as np

from v2g_baselines._expectations import fitting
from v2g_baselines._expectations.cars import CarTracker
from v2g_baselines._expectations.meter_peak import MeterSteps, worthwhile_meter_peak_kw
from v2g_baselines._expectations.peak import worthwhile_peak_kw
from v2g_baselines._metered import is_behind_meter
from v2g_gym import Model, Observation
from v2g_gym._bill import BILL, has_peak_charge

_LEAST_PEAK_KW = 1.0  # The room is never zero, since loads are measured as shares of it.

# These two were chosen on training and validation days.
_RETAIL_SHARE_AT_RISK = 0.15  # In a full step, one more kWh loses this share of a kWh's retail.
_CROWDING_EXPONENT = 1.5


class Outlook(NamedTuple):
    """What is expected in one step. Each field is what that method of `Expectations` returns."""

    prices: np.ndarray
    surprises: np.ndarray
    load_to_come: np.ndarray
    room_kw: np.ndarray
    crowding: np.ndarray


class Expectations:
    """Prices, early departures and cars to come, fitted on the training split alone.

    `smpc` and `ppo-fleet` act on these, and your own agent can start from them. Stored policies
    depend on the exact numbers.

    Each method takes the observation of one environment or of a vector environment. An answer "by
    step" has the shape of the observation's `imbalance_forecast`: it covers the 24 hours from this
    step on, with one row for each lane if there are lanes.

    Args:
        model: The plant to fit for, from `v2g_gym.model_of(env)`.

    Warns:
        DataWarning: The training split is too thin to fit on. The warning says what is assumed.

    Example:
        >>> expected = Expectations(v2g_gym.model_of(env))
        >>> outlook = expected.outlook(observation)
        >>> price_to_plan_on = outlook.prices + 0.3 * outlook.surprises + outlook.crowding
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._price_model = fitting.fit_prices(model)
        stays = fitting.training_stays(model)
        self._arrival_model = fitting.fit_arrivals(stays, model)

        self._meter_steps = None
        self._worthwhile_peak_kw: float | np.ndarray = 0.0
        if stays is not None and has_peak_charge(model):
            if BILL.is_on(model.settings):
                self._meter_steps = MeterSteps.of_training(stays, model)
                self._worthwhile_peak_kw = worthwhile_meter_peak_kw(self._meter_steps, model)
            else:
                self._worthwhile_peak_kw = worthwhile_peak_kw(stays, model)

        self._cars = CarTracker(model)
        self._hazard = None
        if model.early_departures:
            self._hazard = fitting.fit_hazard(stays, model)

    def outlook(self, observation: Observation) -> Outlook:
        """Return `prices`, `surprises`, `load_to_come`, `room_kw` and `crowding` as a named tuple.

        This is faster than five calls, because `crowding` is made from three of the others.
        """
        surprises = self.surprises(observation)
        load_to_come = self.load_to_come(observation)
        room_by_step_kw = self._room_by_step_kw(observation)
        room_kw = room_by_step_kw[..., :1]
        crowding = _crowding_price(self._model, surprises, load_to_come, room_by_step_kw)
        return Outlook(self.prices(observation), surprises, load_to_come, room_kw, crowding)

    def prices(self, observation: Observation) -> np.ndarray:
        """Return the expected mid imbalance price by step, in EUR/kWh.

        It is the observation's forecast, corrected for the errors that can be foreseen. Behind a
        meter, it lies midway between the tariff's import and export price.
        """
        if self._price_model is None:
            return observation["imbalance_forecast"].astype(np.float64)
        return self._price_model.corrected_forecast(observation)

    def surprises(self, observation: Observation) -> np.ndarray:
        """Return, by step, a typical change that `prices` will undergo until that step comes.

        The changes are in EUR/kWh, and the first is zero. They do not say which step will turn out
        cheap. Added to `prices`, they show a planner what it is worth to wait for one that does.
        """
        if self._price_model is None:
            return np.zeros(observation["imbalance_forecast"].shape)
        return self._price_model.surprises(observation)

    def load_to_come(self, observation: Observation) -> np.ndarray:
        """Return, by step, the kWh that cars yet to arrive would take if they charged at once."""
        if self._arrival_model is None:
            return np.zeros(observation["imbalance_forecast"].shape)
        return self._arrival_model.load_to_come(observation)

    def room_kw(self, observation: Observation) -> np.ndarray:
        """Return the chargers' load to keep within, in the shape of the observation's `grid_limit`.

        It is the grid limit, or infinity without one. Where the site pays for its peak, it is at
        most `peak_kw`. Behind a meter, this step's base load takes its part of that peak first.
        """
        return self._room_by_step_kw(observation)[..., :1]

    def peak_kw(self, observation: Observation) -> np.ndarray:
        """Return the site's import that is as good as paid for, in the shape of `room_kw`.

        It is the higher of the month's peak so far and the peak that was worth paying in training.
        It is infinite where the site does not pay for its peak.
        """
        if "peak" not in observation:
            return np.full_like(observation["grid_limit"], np.inf)
        worthwhile_kw = np.maximum(_LEAST_PEAK_KW, self._worthwhile_peak_kw)
        return np.asarray(np.maximum(observation["peak"], worthwhile_kw.astype(np.float32)))

    def crowding(self, observation: Observation) -> np.ndarray:
        """Return, by step, the EUR that taking one kWh of `room_kw` costs the cars yet to arrive.

        It is zero where there is neither a grid limit nor a charge on the peak.
        """
        return _crowding_price(
            self._model,
            self.surprises(observation),
            self.load_to_come(observation),
            self._room_by_step_kw(observation),
        )

    def staying(self, observation: Observation, steps: int) -> np.ndarray:
        """Return the chance that each connected car has not left early, for `steps` steps.

        Call it in every step of an episode, because it must see each car's request on arrival.

        Returns:
            An array of the shape (connected cars, steps), whose first column is this step. The
            rows are in the order of the chargers, lane after lane. Without early departures, every
            chance is 1.
        """
        if self._hazard is None:
            return np.ones((np.count_nonzero(observation["connected"]), steps), np.float32)
        chargers = self._cars.follow(observation)
        return self._hazard.staying(chargers.times(chargers.is_connected), steps)

    def _room_by_step_kw(self, observation: Observation) -> np.ndarray:
        """Return `room_kw` by step behind a meter. Elsewhere one column holds for all steps."""
        limit_kw = np.where(observation["grid_limit"] > 0, observation["grid_limit"], np.inf)
        below_peak_kw = self.peak_kw(observation)
        if is_behind_meter(observation):
            base_load_kw = observation["base_load"] / self._model.step_hours
            below_peak_kw = np.maximum(_LEAST_PEAK_KW, below_peak_kw - base_load_kw)
        return np.asarray(np.minimum(limit_kw, below_peak_kw))


def _crowding_price(
    model: Model, surprises: np.ndarray, load_to_come_kwh: np.ndarray, room_kw: np.ndarray
) -> np.ndarray:
    """Return, by step, what taking one kWh of the site's room costs the cars yet to arrive, in EUR.

    In a full step, such a car has to move to another step, which costs about one mean surprise of
    the price. It may also go unserved, which loses retail. The more of the room those cars usually
    take, the likelier the step is to be full.
    """
    if np.isinf(room_kw).all():
        return np.zeros(surprises.shape)
    mean_surprise = abs(surprises).mean(axis=-1, keepdims=True)
    cost_when_full = mean_surprise + _RETAIL_SHARE_AT_RISK * model.retail_price
    share_of_room = load_to_come_kwh / model.step_hours / room_kw
    if BILL.is_on(model.settings):
        # The base load can leave next to no room, and a step can be no more than full.
        share_of_room = share_of_room.clip(max=1)
    return np.asarray(cost_when_full * share_of_room**_CROWDING_EXPONENT)
