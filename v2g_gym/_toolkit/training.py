"""The training split, for agents to fit on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_gym._arrays import Floats, Observation
from v2g_gym._data.dataset import Dataset
from v2g_gym._errors import DataError, check_whole
from v2g_gym._market.forecast import Forecaster
from v2g_gym._market.prices import Prices
from v2g_gym._meter.tariff import Tariff
from v2g_gym._timeline.outlook import prices_and_clock
from v2g_gym._timeline.supply import supply_for
from v2g_gym._timeline.timeline import Timeline


@dataclass(frozen=True, eq=False, repr=False)
class Training:
    """The sessions and prices of the training split. It holds nothing of the later splits."""

    sessions: pd.DataFrame
    """The sessions that arrive in the training split, with the columns of `Dataset.sessions`."""
    prices: pd.DataFrame
    """`day_ahead`, `shortage` and `surplus` in EUR/kWh, for each step from the data's start.
    Behind a meter, `shortage` and `surplus` are the tariff's prices. The table then also has
    `import_price`, `export_price` and `base_load`, in the observation's units."""
    _past: Dataset
    _forecaster: str | Forecaster
    _per_hour: int
    _tariff: Tariff | None

    def forecasts(self, days: int = 365) -> tuple[Observation, Floats]:
        """Return what the observation showed of the market in the past, and what came of it.

        Use it to fit a model of the forecast's errors. Both results have a row for each step of
        the split's last `days` days that has a day of training prices before it and after it.

        Returns:
            A dict of the observation's `imbalance_forecast`, `imbalance_history`,
            `day_ahead_price`, `spread_forecast` and `clock`, and of a meter's three keys. Beside
            it, the real mid prices of the 24 hours that each forecast was for.

        Raises:
            DataError: The training split has fewer than two days of prices.
        """
        check_whole("days", days, 1)
        steps_a_day = 24 * self._per_hour
        if len(self.prices) < 2 * steps_a_day:
            raise DataError(f"{self._past.name} has fewer than two days of training prices.")
        prices = Prices.of(self._past, self._per_hour)
        end = prices.calendar.steps - steps_a_day + 1
        start = max(steps_a_day, end - days * steps_a_day)
        steps = slice(start, end)

        supply = supply_for(prices, self._tariff)
        shown = prices_and_clock(supply, supply.market_forecasts(self._forecaster, steps), steps)
        shown = {key: values.astype(np.float32) for key, values in shown.items()}
        return shown, prices.next_day(supply.mid_price, steps)


def build_training(timeline: Timeline) -> Training:
    """Cut the training split out of a timeline's data set, at the timeline's length of step."""
    settings = timeline.settings
    per_hour = timeline.calendar.per_hour
    past = timeline.dataset._training_only(per_hour)
    prices = timeline.supply.price_table().iloc[: past._calendar.steps * per_hour].copy()
    return Training(
        past.sessions, prices, past, settings.forecaster, per_hour, settings._loaded_tariff
    )
