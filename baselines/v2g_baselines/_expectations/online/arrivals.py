"""Correcting the load of the cars to come by the requests that an episode has shown.

A site grows, and its drivers need more in winter. So we compare the energy that arriving cars ask
for with what those of the training split asked for at the same times of the week.
"""

import numpy as np

from v2g_baselines._expectations.arrivals import ArrivalModel
from v2g_baselines._expectations.cars import Chargers
from v2g_baselines._expectations.online.episodes import Progress
from v2g_baselines._expectations.online.ratios import RunningRatio
from v2g_gym import Observation

_PRIOR_KWH = 500.0  # The training split counts as much as about 35 further cars. It is not tuned.


class ArrivalLearner:
    """Scales an `ArrivalModel` for each lane, by the requests in that lane's own past."""

    def __init__(self, trained: ArrivalModel, lanes: int) -> None:
        self._trained = trained
        self._growth = RunningRatio((lanes, 1), trained.step_hours)

    def learn(self, chargers: Chargers, progress: Progress) -> None:
        """Add up the requests of the cars that have just arrived, and what is usual by now."""
        request_kwh = np.where(chargers.is_same_car, 0, chargers.need_kwh)
        arrived_kwh = request_kwh.sum(axis=1, keepdims=True, dtype=np.float64)
        usual_kwh = self._trained.usual_request_kwh[chargers.step_of_week]
        self._growth.add(arrived_kwh, usual_kwh, progress)

    def load_to_come(self, observation: Observation) -> np.ndarray:
        """Return, by lane and step, the kWh that later arrivals would take, charging at once."""
        growth = self._growth.overall(_PRIOR_KWH)[:, 0]
        return self._trained.load_to_come(observation, growth)
