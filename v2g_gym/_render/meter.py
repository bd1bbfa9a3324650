"""What has passed the site's meter so far in an episode, for the picture and the text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from v2g_gym._meter.flows import MeterFlows
from v2g_gym._timeline.supply import MeteredSupply
from v2g_gym._timeline.timeline import Timeline


class MeterHistory(NamedTuple):
    """The flows of the steps that an episode has run. Both are empty at its start."""

    past_day: MeterFlows
    this_month: MeterFlows
    """The steps within the present local month, over which the peak is taken."""


def meter_history(timeline: Timeline, step: int, load_kwh: Sequence[float]) -> MeterHistory | None:
    """Return the flows before `step`, or None if the site is not behind a meter.

    `load_kwh` has the chargers' load in each of the steps that lead up to `step`.
    """
    if not isinstance(timeline.supply, MeteredSupply):
        return None
    calendar = timeline.calendar
    base_load = timeline.supply.base_load
    past = slice(step - len(load_kwh), step)
    flows = MeterFlows(
        building_kwh=base_load.building_kwh[past],
        solar_kwh=base_load.solar_kwh[past],
        cars_kwh=np.array(load_kwh, float),
        step_hours=1 / calendar.per_hour,
    )
    times = calendar.local[past]
    now = calendar.local[step]
    is_in_month = (times.year == now.year) & (times.month == now.month)
    return MeterHistory(
        past_day=flows.in_steps(slice(-calendar.per_day, None)),
        this_month=flows.in_steps(is_in_month),
    )
