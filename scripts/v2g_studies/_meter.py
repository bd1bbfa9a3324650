"""What passed the site's meter in a run, read from the run's ledger."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import Result
from v2g_gym._bill import BILL, PEAK
from v2g_gym._meter.flows import MeterFlows
from v2g_studies._text import Table, number

_MUCH_OF_A_GAIN = 1 / 4


def is_behind_meter(result: Result) -> bool:
    """Return whether the run's site is on a tariff, and so does not trade in the markets."""
    return BILL.name in result.ledger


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


def meter_figures(runs: Sequence[Result], *, with_cars: bool = True) -> dict[str, Any]:
    """Return the site's "peak_kw", "peak_kw_by_month" and "solar_used_share".

    They are means over `runs`, which cover the same days. The share is None without solar energy.
    """

    def counted(flows: MeterFlows) -> MeterFlows:
        return flows if with_cars else flows.without_cars()

    whole_runs = [counted(flows_of(run)) for run in runs]
    monthly_peaks_kw = pd.DataFrame(
        {month: counted(flows).peak_kw for month, flows in flows_by_month(run).items()}
        for run in runs
    )
    solar_shares = [
        flows.solar_used_share for flows in whole_runs if flows.solar_used_share is not None
    ]
    return {
        "peak_kw": float(np.mean([flows.peak_kw for flows in whole_runs])),
        "peak_kw_by_month": monthly_peaks_kw.mean().to_dict(),
        "solar_used_share": float(np.mean(solar_shares)) if solar_shares else None,
    }


def meter_table(figures: Mapping[str, Mapping[str, Any]], reference: Result) -> Table:
    """Return a table of each agent's `meter_figures`, and of `reference`'s site without cars."""
    without_cars = meter_figures([reference], with_cars=False)
    rows = []
    for name, row in (*figures.items(), ("(no cars)", without_cars)):
        mean_peak_kw = float(np.mean(list(row["peak_kw_by_month"].values())))
        share = row["solar_used_share"]
        solar_used = "-" if share is None else f"{share:.0%}"
        rows.append([name, number(row["peak_kw"]), number(mean_peak_kw), solar_used])
    headers = ["Agent", "Highest peak kW", "Mean monthly peak kW", "Solar used on site"]
    return Table("At the meter", headers, rows)


def few_months_cautions(
    runs: Sequence[Result], baseline: Sequence[Result], gain_name: str
) -> list[str]:
    """Return a line on how few months a gain rests on if peaks are much of it, or else no lines.

    The gain is that of `runs` over `baseline`, which each have a result for every seed.
    `gain_name` names it within a sentence, as in "the oracle's gain over asap".
    """
    if PEAK.name not in runs[0].ledger:
        return []

    def gain_eur(column: str) -> float:
        totals = [np.sum(run.ledger[column]) for run in runs]
        baseline_totals = [np.sum(run.ledger[column]) for run in baseline]
        return float(np.mean(totals) - np.mean(baseline_totals))

    peak_gain_eur = gain_eur(PEAK.name)
    whole_gain_eur = gain_eur("profit")
    if abs(peak_gain_eur) <= _MUCH_OF_A_GAIN * abs(whole_gain_eur):
        return []
    months = len(flows_by_month(runs[0]))
    few_months = "a single month" if months == 1 else f"only {months} months"
    return [
        f"Peaks contribute {number(peak_gain_eur)} euros to {gain_name}, which is "
        f"{number(whole_gain_eur)} euros in all. A peak is paid by the month, so that part rests "
        f"on {few_months}, and intervals that compare weeks do not show how uncertain it is."
    ]
