"""Battery ageing, as accounting after a run.

Schmalstieg et al. (2014) give the lost share of an NMC cell's capacity as `α·t^0.75 + β·√Q`, with t
in days and Q the charge that has gone in and out, in Ah.
"""

import numpy as np
import pandas as pd

from v2g_gym._errors import check_number
from v2g_gym._evaluation.result import Result

_CELL_AH = 2.05
_KWH_A_KM = 0.18
_DAYS_A_YEAR = 365.25


def battery_ageing(
    result: Result,
    *,
    age_years: float = 3.0,
    mileage_km: float = 45_000.0,
    temperature_c: float = 20.0,
) -> pd.DataFrame:
    """The share of its capacity that each car's battery lost during its stay.

    The cell is older and frailer than today's packs, so compare policies with it, and do not read
    a battery's life from it.

    Args:
        result: From `evaluate(..., by_car=True)`.
        age_years: Of every battery. An older one loses less in a further day.
        mileage_km: What it has driven, at 0.18 kWh a km. More makes a further cycle cost less.
        temperature_c: Of the cells.

    Returns:
        A row for each of `result.sessions`. `calendar` is the loss from time, which is slower at a
        low SoC, and `cycle` that from charging and discharging.
    """
    check_number("age_years", age_years, 0, above=True)
    check_number("mileage_km", mileage_km, 0, above=True)
    check_number("temperature_c", temperature_c, -40, 60)
    if result.cars is None:
        raise ValueError("Ageing needs the table by car and step: use evaluate(..., by_car=True).")
    settings, steps = result.run["settings"], result.cars
    session, after, flow = steps["session"], steps["soc"], steps["flow_kwh"]
    before = after.groupby(session).shift().fillna(session.map(result.sessions["soc_arrival"]))
    volts, swing = 3.3324 + 0.8263 * (before + after) / 2, (after - before).abs()
    stored = flow.clip(lower=0) * settings["charge_efficiency"]
    drawn = -flow.clip(upper=0) / settings["discharge_efficiency"]

    alpha = (7.543 * volts - 23.75) * 1e6 * np.exp(-6976 / (temperature_c + 273.15))
    days = settings["step_minutes"] / (24 * 60)
    calendar = (alpha * 0.75 * (age_years * _DAYS_A_YEAR) ** -0.25 * days).groupby(session).sum()

    # A stay is one cycle. Its mean voltage is over the charge that moved, so waiting leaves it be.
    moved = swing.groupby(session).sum()
    mean_volts = (volts * swing).groupby(session).sum() / moved
    ends = pd.concat([before, after]).groupby(pd.concat([session, session]).to_numpy())
    beta = 7.348e-3 * (mean_volts - 3.667) ** 2 + 7.6e-4 + 4.081e-3 * (ends.max() - ends.min())
    capacity_kwh = (stored + drawn).groupby(session).sum() / moved
    past_ah = _CELL_AH * 2 * mileage_km * _KWH_A_KM / capacity_kwh
    cycle = (beta * _CELL_AH * moved / (2 * past_ah**0.5)).where(moved > 0, 0.0)
    losses = pd.DataFrame({"calendar": calendar, "cycle": cycle})
    return losses.reindex(result.sessions.index, fill_value=0.0)
