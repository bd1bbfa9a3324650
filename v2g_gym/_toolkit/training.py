"""The training split, for agents to fit on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_gym._arrays import Floats, Observation
from v2g_gym._data.dataset import Dataset
from v2g_gym._errors import DataError, check_whole
from v2g_gym._market.forecast import Forecaster, forecast
from v2g_gym._market.prices import Prices
from v2g_gym._timeline.timeline import Timeline, market_outlook


@dataclass(frozen=True, eq=False, repr=False)
class Training:
    """The training split, as a `Dataset` has it. Prices are by step, and start with the data."""

    sessions: pd.DataFrame
    prices: pd.DataFrame
    _past: Dataset
    _forecaster: str | Forecaster
    _per_hour: int

    def forecasts(self, days: int = 365) -> tuple[Observation, Floats]:
        """What the observation showed of the market on the last `days`, and what came of it.

        Both have a row for each step with a day of training prices before it and a day after it.

        Returns:
            The observation's `imbalance_forecast`, `imbalance_history`, `day_ahead_price`,
            `spread_forecast` and `clock`, and the mid prices that the forecast was for.
        """
        check_whole("days", days, 1)
        if len(self.prices) < 48 * self._per_hour:
            raise DataError(f"{self._past.name} has fewer than two days of training prices.")
        prices, day = Prices.of(self._past, self._per_hour), 24 * self._per_hour
        end = prices.calendar.steps - day + 1
        rows = slice(max(day, end - days * day), end)
        seen = market_outlook(prices, rows)
        seen["imbalance_forecast"] = forecast(prices, self._forecaster, rows)
        seen = {key: values.astype(np.float32) for key, values in seen.items()}
        return seen, prices.next_day(prices.imbalance, rows)


def build_training(timeline: Timeline) -> Training:
    settings, per_hour = timeline.settings, timeline.calendar.per_hour
    past = timeline.dataset._training_only(per_hour)
    prices = timeline.dataset.prices_at(settings.step_minutes).iloc[
        : past._calendar.steps * per_hour
    ]
    return Training(past.sessions, prices.copy(), past, settings.forecaster, per_hour)
