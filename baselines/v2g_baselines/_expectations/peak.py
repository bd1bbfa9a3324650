"""The monthly peak that is worth its price."""

import numpy as np
import pandas as pd

from v2g_baselines._expectations.stays import Stays, each_step
from v2g_gym import Model

_FORESEEN = 0.5  # The share of the real prices' swing that a plant without foresight can use.
_DEAR = 0.5  # EUR for a kWh that a day has no room for.


def worthwhile_peak_kw(stays: Stays, model: Model) -> float:
    """The level that would have cost least in training, with the fleet taken as one battery.

    Each day's energy goes into that day's cheapest steps, as far as the level and the power of
    the connected cars allow. A day begins at the hour with the fewest cars.
    """
    prices, day = model.training.prices, round(24 / model.step_hours)
    since = model.training.sessions["arrival"] - prices.index[0]
    arrival = np.ceil(since.to_numpy() / pd.Timedelta(hours=model.step_hours)).astype(int)
    stay, age = each_step(stays.real)
    step, step_kwh = arrival[stay] + age, stays.step_kwh[stay]
    first = arrival[0] // day * day + np.bincount(step % day, step_kwh, day).argmin()
    if (days := (len(prices) - first) // day) < 1:
        return 0.0

    def by_day(values: np.ndarray) -> np.ndarray:
        return values[first : first + days * day].reshape(days, day)

    spare_kwh = (stays.real * stays.step_kwh - stays.request_kwh).clip(0) / 2
    refill_kwh = np.minimum(spare_kwh, model.menu.energy.mean() / 2 if model.menu else 0)
    taken = ((stays.request_kwh + refill_kwh) / stays.real)[stay]
    need = by_day(np.bincount(step, taken, len(prices))).sum(axis=1, keepdims=True)
    price = by_day(_FORESEEN * (prices["shortage"] + prices["surplus"]).to_numpy() / 2)
    order = price.argsort(axis=1, kind="stable")
    most = np.take_along_axis(by_day(np.bincount(step, step_kwh, len(prices))), order, axis=1)
    price = np.sort(price, axis=1)

    def cost(level_kwh: float) -> float:
        filled = np.minimum(np.minimum(most, level_kwh).cumsum(axis=1), need)
        energy = (np.diff(filled, prepend=0) * price).sum() + _DEAR * (need - filled[:, -1:]).sum()
        return float(energy + model.peak_price * level_kwh / model.step_hours * days / 30)

    return float(min(np.linspace(0, most.max(), 101), key=cost) / model.step_hours)
