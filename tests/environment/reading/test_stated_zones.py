"""A zone that a file states wins over the one given, and one that is unclear gets a warning."""

import warnings

import pandas as pd
import pytest

from v2g_gym import DataWarning, check_file, read_prices, read_sessions

GIVEN = "Europe/Helsinki"
PRICE = "day_ahead_eur_mwh"


def hours_ahead_of_utc(path, timezone=GIVEN):
    """The offset in which the file's noon was read, and the doubts about it."""
    reading = check_file(path, timezone=timezone)
    start = reading.period[0]
    return (start.normalize() + pd.Timedelta(hours=12) - start) / pd.Timedelta(
        hours=1
    ), reading.doubts


@pytest.mark.parametrize(
    ("header", "offset"),
    [
        ("timestamp_pst", -8),
        ("Time (PT)", -8),
        ("datetime_beginning_ept", -5),
        ("Time (Eastern Time)", -5),
        ("Zeit [MEZ]", 1),
        ("Time (JST)", 9),
        ("Date/Time (America/Denver)", -7),
        ("Time (Lisbon time)", 0),
        ("Time (local)", 2),
    ],
)
def test_a_zone_in_the_header_wins(write, header, offset):
    assert hours_ahead_of_utc(write(f"{header},{PRICE}", "2024-01-15 12:00,40")) == (offset, [])


@pytest.mark.parametrize(
    ("title", "offset"),
    [
        ("Alle Zeiten in UTC", 0),
        ("Time zone: Europe/London", 1),
        ("Times are GMT/BST", 1),
        ("Prix en heure CET", 2),
        ("All times in PT", -7),
        ("Central European Time", 2),
        ("Time zone: (UTC+01:00) Amsterdam", 2),
        ("Offset UTC-03:00", -3),
        ("Exported 2024-07-16 08:00 CET; all times UTC", 0),
        ("Exported 2024-07-16 08:00 UTC", 3),
        ("The auction closes at 12:00 CET", 3),
        ("Dutch real-time WEST hub (PT)", 3),
    ],
)
@pytest.mark.parametrize("below", [False, True])
def test_a_zone_in_a_title_or_footnote_wins_if_it_is_about_the_table(write, title, offset, below):
    table = [f"time,{PRICE}", "2024-07-15 12:00,40"]
    path = write(*table, title) if below else write(title, *table)
    assert hours_ahead_of_utc(path) == (offset, [])


@pytest.mark.parametrize(
    ("name", "cell", "offset"),
    [
        ("Aikavyöhyke", "UTC", 0),
        ("Strefa", "CEST", 2),
        ("Fuso", "Europe/Lisbon", 1),
        ("Verschiebung", "+04:00", 4),
        ("Time zone", "Pacific Standard Time", -7),
        ("Hub", "WEST", 3),
        ("Country", "Poland", 3),
    ],
)
def test_a_column_of_zones_is_known_by_its_cells_in_any_language(write, name, cell, offset):
    prices = write(f"time,{name},{PRICE}", f"2024-07-15 12:00,{cell},40")
    assert hours_ahead_of_utc(prices) == (offset, [])
    cars = write(f"start,end,{name},kWh", f"2024-07-15 12:00,2024-07-15 20:00,{cell},4")
    assert hours_ahead_of_utc(cars) == (offset, [])


def test_beside_times_in_utc_a_column_of_zones_only_names_the_place(write):
    path = write("start_utc,end_utc,timezone,kWh", "2024-07-15 12:00,2024-07-15 20:00,Asia/Tokyo,4")
    assert read_sessions(path)["arrival"][0].hour == 12
    assert "21:00 to 22:00 (Asia/Tokyo)" in check_file(path).summary()


@pytest.mark.parametrize(
    "lines",
    [
        [f"Time (IST),{PRICE}", "2024-01-15 12:00,40"],
        [f"Time (CST),{PRICE}", "2024-01-15 12:00,40"],
        [f"Time (market time),{PRICE}", "2024-01-15 12:00,40"],
        [f"time,{PRICE}", "2024-01-15 12:00 WIB,40"],
        [f"time,timezone,{PRICE}", "2024-01-15 12:00,Mars,40"],
        ["Time zone: Moon base", f"time,{PRICE}", "2024-01-15 12:00,40"],
        ["Times in CET or EST", f"time,{PRICE}", "2024-01-15 12:00,40"],
    ],
)
def test_a_zone_that_is_not_understood_gets_a_warning(write, lines):
    with pytest.warns(DataWarning, match="could not tell which time zone.*Europe/Helsinki"):
        read_prices(write(*lines), GIVEN)


def test_a_zone_in_the_files_name_gets_a_warning_if_it_is_not_the_one_used(write):
    path = write(f"time,{PRICE}", "2024-01-15 12:00,40", name="prices_utc.csv")
    assert "prices_utc.csv" in hours_ahead_of_utc(path)[1][0]
    assert hours_ahead_of_utc(path, "UTC") == (0, [])


@pytest.mark.parametrize(("given", "offset"), [("Asia/Shanghai", 8), ("America/Denver", -6)])
def test_the_given_zone_tells_what_cst_means(write, given, offset):
    path = write(f"Time (CST),{PRICE}", "2024-01-15 12:00,40")
    assert hours_ahead_of_utc(path, given) == (offset, [])


@pytest.mark.parametrize("day", ["2024-03-09", "2024-11-02"])
@pytest.mark.parametrize("clock", ["America/New_York", "Etc/GMT+5"])
def test_a_files_own_clock_change_shows_what_it_means_by_est(write, day, clock):
    hours = pd.date_range(day, periods=60, freq="h", tz=clock)
    rows = [f"{hour:%F %R},{40 + number}" for number, hour in enumerate(hours)]
    with warnings.catch_warnings(action="error"):
        prices = read_prices(write(f"Time (EST),{PRICE}", *rows), GIVEN)
    assert list(prices.index) == list(hours)
    assert list(prices["day_ahead"] * 1e3) == pytest.approx(range(40, 100))


def test_est_in_summer_is_in_doubt_until_the_file_gets_a_zone_of_its_own(write):
    path = write("Start (EST),End,kWh", "2024-07-15 12:00,2024-07-15 20:00,4")
    with pytest.warns(DataWarning, match="follow summer time.*America/New_York"):
        assert read_sessions(path, GIVEN)["arrival"][0].hour == 17
    assert read_sessions({"path": path, "timezone": "America/New_York"})["arrival"][0].hour == 16


@pytest.mark.parametrize(
    ("day", "given", "advised"),
    [
        ("2024-03-30", "Europe/Berlin", "Etc/GMT-1"),
        ("2024-10-26", "Europe/Berlin", "Etc/GMT-1"),
        ("2024-10-05", "Australia/Adelaide", "Australia/Darwin"),
    ],
)
def test_standard_time_is_suspected_at_either_clock_change(write, day, given, advised):
    hours = pd.date_range(day, periods=48, freq="h")
    path = write(f"time,{PRICE}", *(f"{hour},40" for hour in hours))
    with pytest.warns(DataWarning, match=f"may keep standard time.*{advised}"):
        read_prices(path, given)
