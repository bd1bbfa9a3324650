"""Sessions and prices are put on one period."""

from typing import Any

import pandas as pd
import pytest

from v2g_gym import Dataset
from v2g_gym._errors import DataError, DataWarning
from v2g_gym._reading import ReadOptions, load_site, shift_by_weeks

ZONE = "Europe/Amsterdam"
OPTIONS = ReadOptions(ZONE)


def stays(*arrivals: str) -> pd.DataFrame:
    times = pd.to_datetime(list(arrivals)).tz_localize(ZONE).tz_convert("UTC")
    return pd.DataFrame(
        {"arrival": times, "departure": times + pd.Timedelta(minutes=45), "energy_kwh": 5.0}
    )


def prices(start: str, days: int, column: str = "day_ahead") -> pd.DataFrame:
    times = pd.date_range(start, periods=24 * days, freq="h", tz="UTC")
    return pd.DataFrame({"time": times, f"{column}_eur_mwh": 80.0})


def local(times: pd.Series) -> list[str]:
    return list(times.dt.tz_convert(ZONE).dt.strftime("%a %Y-%m-%d %H:%M"))


def test_without_imbalance_prices_the_day_ahead_price_settles_everything() -> None:
    site = load_site(stays("2024-01-15 08:00"), prices("2024-01-15", 1), OPTIONS)
    assert site.prices.iloc[0].to_dict() == {"day_ahead": 0.08, "shortage": 0.08, "surplus": 0.08}
    assert site.notes == [
        "DataFrame: no imbalance prices, so the day-ahead price settles everything"
    ]


@pytest.mark.parametrize(
    ("series", "absent"), [(["imbalance"], "day-ahead"), (["day_ahead", "shortage"], "surplus")]
)
def test_a_price_that_settling_needs_must_be_there(series: list[str], absent: str) -> None:
    files = [prices("2024-01-15", 1, column) for column in series]
    with pytest.raises(DataError, match=f"no {absent} price"):
        load_site(stays("2024-01-15 08:00"), files, OPTIONS)


def test_no_overlap_gives_both_periods_and_the_option() -> None:
    with pytest.raises(DataError, match=r"2019-01-15.*2024-01-15.*shift_weeks=.*--shift-weeks"):
        load_site(stays("2019-01-15 08:00"), prices("2024-01-15", 1), OPTIONS)


def test_sessions_outside_the_prices_are_set_aside_and_counted() -> None:
    sessions = stays("2024-01-14 08:00", "2024-01-15 08:00", "2024-01-16 01:00")
    site = load_site(sessions, prices("2024-01-15", 1), OPTIONS)
    assert local(site.sessions["arrival"]) == ["Mon 2024-01-15 08:00"]
    assert "set aside 2 sessions" in site.notes[-1]


@pytest.mark.parametrize(
    ("arrival", "start", "days", "moved"),
    [
        ("2019-01-15 08:00", "2024-07-01", 7, "Tue 2024-07-02 08:00"),
        ("2019-07-16 08:00", "2024-01-01", 366, "Tue 2024-07-16 08:00"),
        ("2024-07-16 08:00", "2023-01-01", 731, "Tue 2024-07-16 08:00"),
    ],
)
def test_the_automatic_shift_keeps_weekday_clock_and_if_it_can_the_season(
    arrival: str, start: str, days: int, moved: str
) -> None:
    site = load_site(stays(arrival), prices(start, days), OPTIONS, "auto")
    assert local(site.sessions["arrival"]) == [moved]


def test_a_stay_moved_onto_the_skipped_hour_keeps_its_length() -> None:
    moved = shift_by_weeks(stays("2024-03-24 02:30"), 1, ZONE)
    assert local(moved["arrival"]) == ["Sun 2024-03-31 03:30"]
    assert local(moved["departure"]) == ["Sun 2024-03-31 04:15"]


@pytest.mark.parametrize("weeks", [1.5, "3", True, 10**12])
def test_a_shift_is_a_modest_whole_number_or_auto(weeks: Any) -> None:
    with pytest.raises(DataError, match="shift_weeks"):
        load_site(stays("2024-01-15 08:00"), prices("2024-01-15", 1), OPTIONS, weeks)


def test_a_data_set_cannot_be_changed_through_the_tables_that_it_hands_out():
    with pytest.warns(DataWarning):
        dataset = Dataset.from_files(stays("2024-01-16 08:00"), prices("2024-01-15", 3), ZONE)
    sessions, hours = dataset.sessions, dataset.prices
    sessions.loc[0, "energy_kwh"] = hours.iloc[0, 0] = 99.0
    assert (dataset.sessions["energy_kwh"][0], dataset.prices.iloc[0, 0]) == (5, 0.08)
