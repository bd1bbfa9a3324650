"""Refitting the peak that is worth its price behind a meter, on the last few weeks.

Solar panels give far less in winter, and a tariff changes with the season. So once a day each lane
fits the peak again on its most recent steps. Until it has enough of its own, the last steps of the
training split fill the window.
"""

import numpy as np

from v2g_baselines._expectations.cars import Chargers
from v2g_baselines._expectations.meter_peak import MeterSteps, worthwhile_meter_peak_kw
from v2g_baselines._expectations.online.episodes import Progress
from v2g_gym import Model, Observation

_WINDOW_DAYS = 29  # Cutting it into whole days leaves four weeks.


class MeterPeakLearner:
    """Keeps, for each lane, the peak that would have cost least in that lane's recent past."""

    def __init__(self, training: MeterSteps, model: Model, lanes: int) -> None:
        self._model = model
        self._steps_per_day = round(24 / model.step_hours)
        self._first_window = np.array(training)[:, -_WINDOW_DAYS * self._steps_per_day :]
        self._first_peak_kw = worthwhile_meter_peak_kw(MeterSteps(*self._first_window), model)
        # This is a ring buffer of the shape (lanes, fields of `MeterSteps`, steps).
        self._window = np.zeros((lanes, *self._first_window.shape))
        self.peak_kw = np.zeros((lanes, 1))

    def learn(self, observation: Observation, chargers: Chargers, progress: Progress) -> None:
        """Write this step over each lane's oldest, and refit the lanes that have ended a day."""
        self._window[progress.has_started] = self._first_window
        self.peak_kw[progress.has_started] = self._first_peak_kw

        now = MeterSteps(
            import_price=observation["import_price"][:, 0],
            export_price=observation["export_price"][:, 0],
            base_load_kwh=observation["base_load"][:, 0],
            max_load_kwh=observation["max_charge"].sum(axis=1) * self._model.step_hours,
            request_kwh=np.where(chargers.is_same_car, 0, chargers.need_kwh).sum(axis=1),
        )
        lanes = np.flatnonzero(progress.has_started | progress.has_advanced)
        slot = progress.step % self._window.shape[-1]
        self._window[lanes, :, slot[lanes]] = np.transpose(now)[lanes]

        steps_seen = progress.step + 1
        for lane in lanes[steps_seen[lanes] % self._steps_per_day == 0]:
            oldest_first = np.roll(self._window[lane], -steps_seen[lane], axis=1)
            self.peak_kw[lane] = worthwhile_meter_peak_kw(MeterSteps(*oldest_first), self._model)
