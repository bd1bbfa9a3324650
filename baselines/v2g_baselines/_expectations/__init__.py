"""What the training split says about the hours to come."""

import warnings

import numpy as np

from v2g_baselines._expectations.arrivals import Arrivals
from v2g_baselines._expectations.departures import Departures, Hazard
from v2g_baselines._expectations.peak import worthwhile_peak_kw
from v2g_baselines._expectations.prices import PriceModel
from v2g_baselines._expectations.stays import Stays
from v2g_gym import DataWarning, Model, Observation

_LEAST_SESSIONS = 100
_FEARED_RATE = 0.1  # Early departures an hour, twice that of a real workplace.
# Chosen on training and validation days.
_LOST_RETAIL = 0.15  # The share of a kWh's retail price that it puts at risk in a full step.
_CROWDING_POWER = 1.5


class Expectations:
    """Prices, early departures and cars to come, fitted on the training split alone.

    The methods take one environment's observation or a vector's. Stored policies depend on these
    exact numbers. Where the split is too thin, a `DataWarning` says what stands in.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._peak_kw, sessions = model, 0.0, model.training.sessions
        self._prices = self._arrivals = self._departures = None
        try:
            self._prices = PriceModel.fit(model)
        except (ValueError, LookupError) as error:  # A user's forecaster may not reach so far back.
            _warn(model, "the forecast's errors", str(error), "the forecast is certain")
        few = f"It has fewer than {_LEAST_SESSIONS} sessions"
        if len(sessions) >= _LEAST_SESSIONS:
            stays = Stays.of(model)
            self._arrivals = Arrivals.fit(stays, model.step_hours)
            self._peak_kw = worthwhile_peak_kw(stays, model) if model.peak_price else 0.0
        elif model.grid_limit_kw or model.peak_price:
            _warn(model, "the arrivals", f"{few}.", "no further car will come")
        if model.early_departures:
            if sessions["stated_departure"].count() >= _LEAST_SESSIONS:
                hazard = Hazard.fit(stays, model.step_hours)
            else:
                hazard = Hazard.level(_FEARED_RATE, model.step_hours)
                feared = f"{_FEARED_RATE:.0%} of the cars leave in any hour"
                _warn(model, "early departures", f"{few} with a stated departure.", feared)
            self._departures = Departures(hazard, model)

    def prices(self, observation: Observation) -> np.ndarray:
        """The observation's forecast in EUR/kWh, less the errors that can be foreseen."""
        if self._prices is None:
            return observation["imbalance_forecast"].astype(np.float64)
        return self._prices.mean(observation)

    def surprises(self, observation: Observation) -> np.ndarray:
        """By step, a typical run of the changes that `prices` will undergo until that step."""
        if self._prices is None:
            return np.zeros(observation["imbalance_forecast"].shape)
        return np.asarray(self._prices.unrest(observation) * self._prices.revisions)

    def load_to_come(self, observation: Observation) -> np.ndarray:
        """By step, the kWh that cars which have not yet arrived would take if charged at once."""
        if self._arrivals is None:
            return np.zeros(observation["imbalance_forecast"].shape)
        return self._arrivals.load_to_come(observation)

    def room_kw(self, observation: Observation) -> np.ndarray:
        """The import to keep within: the grid limit, and the peak that is paid or worth paying."""
        room = np.where(observation["grid_limit"] > 0, observation["grid_limit"], np.inf)
        if "peak" in observation:
            room = np.minimum(room, np.maximum(observation["peak"], max(1.0, self._peak_kw)))
        return room

    def crowding(self, observation: Observation) -> np.ndarray:
        """By step, the EUR that a kWh costs the cars to come: their choice of step, or a place."""
        model, room_kw = self._model, self.room_kw(observation)
        if np.isinf(room_kw).all():
            return np.zeros(observation["imbalance_forecast"].shape)
        swing = abs(self.surprises(observation)).mean(axis=-1, keepdims=True)
        share = self.load_to_come(observation) / model.step_hours / room_kw
        return np.asarray((swing + _LOST_RETAIL * model.retail_price) * share**_CROWDING_POWER)

    def staying(self, observation: Observation, steps: int) -> np.ndarray:
        """A row for each connected car: the chance, by step, that it has not left early.

        Call it in every step of an episode, so that it sees the cars arrive.
        """
        if self._departures is None:
            return np.ones((np.count_nonzero(observation["connected"]), steps), np.float32)
        return self._departures.staying(observation, steps)


def _warn(model: Model, what: str, cause: str, instead: str) -> None:
    warnings.warn(
        f"The training split of {model.settings['dataset']} is too thin to fit {what} on. {cause} "
        f"So smpc and ppo-fleet assume that {instead}. A later test_from (--test-from) leaves "
        "more to fit on.",
        DataWarning,
        stacklevel=3,
    )
