"""Compare each generated data set with the real one that it imitates, in Markdown tables.

\b
  v2g-gym data fetch
  python scripts/compare_twins.py

docs/data.md quotes the figures in which they differ.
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
"""The real data set that each generated one, its twin, was fitted to."""

QUARTILES = [0.25, 0.5, 0.75]
QUARTER_HOURS_A_DAY = 96

Figures = dict[str, list[float]]
"""The numbers in one column of a table, by the heading of their row."""


def figures(dataset: Dataset, first_split: str, last_split: str) -> Figures:
    """Return the statistics of the sessions and prices from one split through another."""
    first_day, _ = dataset.splits[first_split]
    _, last_day = dataset.splits[last_split]
    start = pd.Timestamp(first_day, tz=dataset.timezone)
    end = pd.Timestamp(f"{last_day} 23:59:59", tz=dataset.timezone)
    prices = dataset.prices_at(15)
    prices_eur_mwh = 1000 * prices[(prices.index >= start) & (prices.index <= end)]
    sessions = dataset.sessions[dataset.sessions["arrival"].between(start, end)]
    quarter_hours = pd.DatetimeIndex(prices_eur_mwh.index)
    return session_figures(sessions, quarter_hours) | price_figures(prices_eur_mwh)


def session_figures(sessions: pd.DataFrame, quarter_hours: pd.DatetimeIndex) -> Figures:
    """Return the statistics of the sessions that arrive during the `quarter_hours`."""
    arrived = sessions["arrival"].sort_values().searchsorted(quarter_hours)
    departed = sessions["departure"].sort_values().searchsorted(quarter_hours)
    connected = arrived - departed
    stay_hours = (sessions["departure"] - sessions["arrival"]).dt.total_seconds() / 3600
    found = {
        "Sessions a day": [QUARTER_HOURS_A_DAY * len(sessions) / len(quarter_hours)],
        "Cars at once: mean, 99th percentile": [connected.mean(), np.quantile(connected, 0.99)],
        "Stay: quartiles, h": list(stay_hours.quantile(QUARTILES)),
        "Energy: quartiles, kWh": list(sessions["energy_kwh"].quantile(QUARTILES)),
        "Power: quartiles, kW": list(sessions["max_charge_kw"].quantile(QUARTILES)),
    }
    if "stated_departure" in sessions:
        is_early = leave_early(sessions)
        time_early = sessions["stated_departure"] - sessions["departure"]
        hours_early = time_early.dt.total_seconds() / 3600
        found["Leave early, %"] = [100 * is_early.mean()]
        found["By how much: quartiles, h"] = list(hours_early[is_early].quantile(QUARTILES))
    return found


def leave_early(sessions: pd.DataFrame) -> "pd.Series[bool]":
    """Return whether each car leaves before its stated time, both to the nearest quarter-hour."""
    half_step = pd.Timedelta(minutes=7.5)
    real = (sessions["departure"] + half_step).dt.floor("15min")
    stated = (sessions["stated_departure"] + half_step).dt.floor("15min")
    return real < stated


def price_figures(prices: pd.DataFrame) -> Figures:
    """Return the statistics of quarter-hourly prices.

    The gap is the mid imbalance price less the day-ahead price. The spread is the shortage price
    less the surplus price.
    """
    gap = (prices["shortage"] + prices["surplus"]) / 2 - prices["day_ahead"]
    standardised_gap = (gap - gap.mean()) / gap.std()
    found = {
        "Day-ahead: mean, deviation": [prices["day_ahead"].mean(), prices["day_ahead"].std()],
        "Gap: deviation": [gap.std()],
        "Gap: autocorrelation at 15 and 60 min": [gap.autocorr(lag=1), gap.autocorr(lag=4)],
        "Gap: 1st and 99th percentile": list(gap.quantile([0.01, 0.99])),
        "Gap: excess kurtosis": [np.mean(standardised_gap**4) - 3],
    }
    spread = prices["shortage"] - prices["surplus"]
    has_two_prices = spread > 0
    if has_two_prices.any():
        found["Two prices: % of the time, mean spread"] = [
            100 * has_two_prices.mean(),
            spread[has_two_prices].mean(),
        ]
    return found


def number_text(value: float) -> str:
    """Return a number as text, with more decimals the smaller it is."""
    if abs(value) < 1:
        return f"{value:.2f}"
    if abs(value) < 20:
        return f"{value:.1f}"
    return f"{value:.0f}"


@click.command(help=__doc__)
def main() -> None:
    for twin, original in ORIGINALS.items():
        real = load_dataset(original)
        columns = {
            f"`{twin}`": figures(load_dataset(twin), "train", "test"),
            f"`{original}` before its test": figures(real, "train", "val"),
            "Its test": figures(real, "test", "test"),
        }
        click.echo(f"\n| | {' | '.join(columns)} |\n|---|---|---|---|")
        for heading in columns["Its test"]:
            cells = [", ".join(map(number_text, column[heading])) for column in columns.values()]
            click.echo(f"| {heading} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
