"""What passed the site's meter in a run, read from the run's ledger."""

import numpy as np
import pandas as pd

from v2g_gym import Result
from v2g_gym._meter.flows import MeterFlows


def flows_of(result: Result) -> MeterFlows:
    """Return the run's flows, which give its `peak_kw` and its `solar_used_share`.

    A site that trades in the markets has no building and no solar, so its peak is the chargers'.
    """
    ledger = result.ledger
    nothing_kwh = np.zeros(len(ledger))
    return MeterFlows(
        building_kwh=np.asarray(ledger.get("building_kwh", nothing_kwh)),
        solar_kwh=np.asarray(ledger.get("solar_kwh", nothing_kwh)),
        cars_kwh=ledger["load_kwh"].to_numpy(),
        step_hours=result.hours / len(ledger),
    )


def flows_by_month(result: Result) -> dict[str, MeterFlows]:
    """Return the flows of each month that the run touches, by local month, such as "2019-09"."""
    flows = flows_of(result)
    local_times = pd.DatetimeIndex(result.ledger.index).tz_convert(result.run["timezone"])
    month_of_step = local_times.tz_localize(None).to_period("M")
    return {str(month): flows.in_steps(month_of_step == month) for month in month_of_step.unique()}
