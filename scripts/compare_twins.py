"""Set each generated twin beside its original, as the tables of docs/data.md.

v2g-gym data fetch
python scripts/compare_twins.py
"""

import click
import numpy as np
import pandas as pd

from v2g_gym import Dataset, load_dataset

ORIGINALS = {
    "synthetic-public": "public-2024",
    "synthetic-home": "home-2025",
    "synthetic-work": "work-2025",
}
QUARTILES = [0.25, 0.5, 0.75]

Figures = dict[str, list[float]]


def figures(dataset: Dataset, first_split: str, last_split: str) -> Figures:
    start = pd.Timestamp(dataset.splits[first_split][0], tz=dataset.timezone)
    end = pd.Timestamp(f"{dataset.splits[last_split][1]} 23:59:59", tz=dataset.timezone)
    sessions, prices = dataset.sessions, 1000 * dataset.prices_at(15)
    prices = prices[(prices.index >= start) & (prices.index <= end)]
    sessions = sessions[sessions["arrival"].between(start, end)]
    return of_sessions(sessions, pd.DatetimeIndex(prices.index)) | of_prices(prices)


def of_sessions(sessions: pd.DataFrame, quarters: pd.DatetimeIndex) -> Figures:
    come, go = (sessions[key].sort_values() for key in ("arrival", "departure"))
    present = come.searchsorted(quarters) - go.searchsorted(quarters)
    stay = (sessions["departure"] - sessions["arrival"]).dt.total_seconds() / 3600
    found = {
        "Sessions a day": [96 * len(sessions) / len(quarters)],
        "Cars at once: mean, 99th percentile": [present.mean(), np.quantile(present, 0.99)],
        "Stay: quartiles, h": [*stay.quantile(QUARTILES)],
        "Energy: quartiles, kWh": [*sessions["energy_kwh"].quantile(QUARTILES)],
        "Power: quartiles, kW": [*sessions["max_charge_kw"].quantile(QUARTILES)],
    }
    if "stated_departure" in sessions:
        early = leave_early(sessions)
        lead = (sessions["stated_departure"] - sessions["departure"]).dt.total_seconds() / 3600
        found["Leave early, %"] = [100 * early.mean()]
        found["By how much: quartiles, h"] = [*lead[early].quantile(QUARTILES)]
    return found


def leave_early(sessions: pd.DataFrame) -> "pd.Series[bool]":
    """Once times are rounded to the nearest quarter-hour."""
    real, stated = (
        (sessions[key] + pd.Timedelta(minutes=7.5)).dt.floor("15min")
        for key in ("departure", "stated_departure")
    )
    return real < stated


def of_prices(prices: pd.DataFrame) -> Figures:
    gap = (prices["shortage"] + prices["surplus"]) / 2 - prices["day_ahead"]
    spread = prices["shortage"] - prices["surplus"]
    found = {
        "Day-ahead: mean, deviation": [prices["day_ahead"].mean(), prices["day_ahead"].std()],
        "Gap: deviation": [gap.std()],
        "Gap: autocorrelation at 15 and 60 min": [gap.autocorr(1), gap.autocorr(4)],
        "Gap: 1st and 99th percentile": [*gap.quantile([0.01, 0.99])],
        "Gap: excess kurtosis": [np.mean(((gap - gap.mean()) / gap.std()) ** 4) - 3],
    }
    if (two := spread > 0).any():
        found["Two prices: % of the time, mean spread"] = [100 * two.mean(), spread[two].mean()]
    return found


def written(values: list[float]) -> str:
    return ", ".join(f"{x:.{2 if abs(x) < 1 else 1 if abs(x) < 20 else 0}f}" for x in values)


@click.command(help=__doc__)
def main() -> None:
    for twin, original in ORIGINALS.items():
        columns = {
            f"`{twin}`": figures(load_dataset(twin), "train", "test"),
            f"`{original}` before its test": figures(load_dataset(original), "train", "val"),
            "Its test": figures(load_dataset(original), "test", "test"),
        }
        click.echo(f"\n| | {' | '.join(columns)} |\n|---|---|---|---|")
        for row in columns["Its test"]:
            click.echo(f"| {row} | {' | '.join(written(each[row]) for each in columns.values())} |")


if __name__ == "__main__":
    main()
