"""Prices in any step, unit and number of files become one gap-free hourly table."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pytest

from v2g_gym._errors import DataError, DataWarning
from v2g_gym._reading import ReadOptions, read_prices
from v2g_gym._reading.loading import load_any, load_prices

Write = Callable[..., Path]
HEADER = "time,day_ahead_eur_mwh"
AMSTERDAM = ReadOptions("Europe/Amsterdam")


def hourly(start: str, prices: list[float | None], column: str = "day_ahead") -> pd.DataFrame:
    times = pd.date_range(start, periods=len(prices), freq="h", tz="UTC")
    return pd.DataFrame({"time": times, f"{column}_eur_mwh": prices})


def eur_mwh(prices: pd.DataFrame, column: str = "day_ahead") -> list[float]:
    return (prices[column] * 1e3).round(6).tolist()


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, "2024-01-15 01:00,40", "2024-01-15 02:00,-60"],
        [HEADER, "2024-01-15T01:00Z,-60", "2024-01-15T00:00Z,40"],
        [HEADER, "2024-01-14 19:00-05:00,40", "2024-01-14 20:00-05:00,-60"],
        [HEADER, "2024-01-15 01:00-02:00,40", "2024-01-15 02:00-03:00,-60"],
        ["time,Day-ahead (EUR/kWh)", "2024-01-15 01:00,€0.04", "2024-01-15 02:00,-€0.06"],
        ["time;Spot price ct/kWh", "2024-01-15 01:00;4,0", "2024-01-15 02:00;−6,0"],
        ["Date,Time,Spot price", "15.01.2024,01:00 - 02:00,40", "15.01.2024,02:00 - 03:00,-60"],
        ["HourUTC,HourDK,SpotPriceEUR", "2024-01-15T00:00,x,40", "2024-01-15T01:00,x,-60"],
        ["MTU (EET/EEST),da_price", "2024-01-15 02:00,40", "2024-01-15 03:00,-60"],
        [
            HEADER,
            *(f"2024-01-15 {row}" for row in ("01:00,30", "01:30,50", "02:00,-50", "02:30,-70")),
        ],
    ],
)
def test_the_form_of_a_price_file_does_not_matter(write: Write, lines: list[str]) -> None:
    prices = read_prices(write(*lines), "Europe/Amsterdam")
    assert eur_mwh(prices) == [40, -60]
    expected = pd.date_range("2024-01-15", periods=2, freq="h", tz="UTC", name="time", unit="us")
    pd.testing.assert_index_equal(prices.index, expected)


def test_what_was_read_can_be_read_again() -> None:
    prices = read_prices(hourly("2024-01-15", [40, 60]).assign(imbalance_eur_mwh=[90, -10]))
    assert eur_mwh(prices, "shortage") == eur_mwh(prices, "surplus") == [90, -10]
    pd.testing.assert_frame_equal(read_prices(prices), prices)


def test_a_change_from_hours_to_quarters_is_no_gap() -> None:
    quarters = pd.date_range("2025-09-30 22:00", periods=96, freq="15min", tz="UTC")
    later = pd.DataFrame({"time": quarters, "day_ahead_eur_mwh": [10, 20, 30, 60] * 24})
    prices, readings = load_prices([later, hourly("2025-09-30", [50] * 22)], AMSTERDAM)
    assert eur_mwh(prices) == [50] * 22 + [30] * 24
    assert [reading.notes() for reading in readings] == [
        ["DataFrame: averaged prices of 15 minutes to hours"],
        [],
    ]


@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_hour_is_told_apart_by_the_order_of_the_rows(write: Write, step: int) -> None:
    rows = [f"2024-10-27 0{hour}:00,{n}0" for n, hour in enumerate([0, 1, 2, 2, 3, 4], 1)]
    prices, _ = load_prices(write(HEADER, *rows[::step]), AMSTERDAM)
    assert eur_mwh(prices) == [10, 20, 30, 40, 50, 60]


def test_the_repeated_hour_in_shuffled_rows_is_refused(write: Write) -> None:
    rows = [f"2024-10-27 0{hour}:00,{n}0" for n, hour in enumerate([3, 2, 0, 4, 2, 1], 1)]
    with pytest.raises(DataError, match=r"repeats an hour \(rows 3, 6\)"):
        load_prices(write(HEADER, *rows), AMSTERDAM)


def test_period_numbers_tell_the_repeated_hour_apart_in_any_order(write: Write) -> None:
    rows = ["2024-10-27T02:00;4;40", "2024-10-27T01:00;2;20", "2024-10-27T02:00;3;30"]
    path = write("Timeinterval Start Loc;Isp;Price Shortage", *rows)
    assert eur_mwh(load_prices(path, ReadOptions())[0], "shortage") == [20, 30, 40]


@pytest.mark.parametrize(("date", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("per_hour", [1, 4])
def test_numbered_periods_count_from_local_midnight(
    write: Write, date: str, hours: int, per_hour: int
) -> None:
    rows = [f"{date},{n + 1},{50 + n // per_hour}" for n in range(hours * per_hour)]
    prices, (reading,) = load_prices(write("date,period,day_ahead_eur_mwh", *rows), AMSTERDAM)
    assert eur_mwh(prices) == list(range(50, 50 + hours))
    assert prices.index[0] == pd.Timestamp(date, tz="Europe/Amsterdam")
    assert len(reading.notes()) == (per_hour > 1)  # That they were averaged.


def test_a_price_for_the_hour_that_spring_skips_is_set_aside(write: Write) -> None:
    rows = [f"2024-03-31,{hour},{50 + hour}" for hour in range(24)]
    prices, (reading,) = load_prices(write("Date,Hour,day_ahead_eur_mwh", *rows), AMSTERDAM)
    assert eur_mwh(prices) == [50, 51, *range(53, 74)]
    assert reading.set_aside["an hour that the clock skips"].rows == (4,)


def test_only_the_first_auction_of_an_entsoe_download_is_the_day_ahead_market(write: Write) -> None:
    label = "01/02/2025 00:00:00 - 01/02/2025 01:00:00,BZN|AT,Sequence Sequence"
    header = "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh)"
    prices, _ = load_prices(write(header, f"{label} 2,70", f"{label} 1,50"), ReadOptions("UTC"))
    assert prices["day_ahead"].to_dict() == {pd.Timestamp("2025-01-31 23:00Z"): 0.05}


def test_a_short_gap_is_filled_from_before_and_reported() -> None:
    frame = hourly("2024-01-15", [10, 20, None, None, 50, 60, 70])
    with pytest.warns(DataWarning, match="1 gap.*2024-01-15 02:00 to 2024-01-15 04:00 UTC"):
        assert eur_mwh(read_prices(frame)) == [10, 20, 20, 20, 50, 60, 70]


def test_a_long_gap_is_an_error_with_its_dates_unless_another_file_covers_it() -> None:
    frame = hourly("2024-01-15", [10, 20, *[None] * 7, 30])
    with pytest.raises(DataError, match=r"row 2.*2024-01-15 02:00 to 2024-01-15 09:00"):
        read_prices(frame)
    prices, _ = load_prices([frame, hourly("2024-01-15 01:00", [20] * 8)], AMSTERDAM)
    assert eur_mwh(prices) == [10, *[20] * 8, 30]


def test_stray_years_are_set_aside(write: Write) -> None:
    path = write(HEADER, "0014-01-15 01:00,40", "2024-01-15 01:00,50", "9999-01-15 01:00,60")
    reading = load_any(path, AMSTERDAM)
    assert (reading.hours, reading.set_aside["impossible date"].rows) == (1, (2, 4))


def test_files_that_disagree_are_both_named(write: Write) -> None:
    one = write(HEADER, "2024-01-15 01:00,40", name="one.csv")
    other = write(HEADER, "2024-01-15 00:00,30", "2024-01-15 01:00,41", name="other.csv")
    with pytest.raises(DataError, match=r"one\.csv, row 2.*40 EUR/MWh.*41 in .*other\.csv, row 3"):
        read_prices([one, other], "UTC")


def test_series_are_cut_to_the_hours_that_they_share() -> None:
    day_ahead = hourly("2024-01-15", [10, 20, 30])
    with pytest.warns(DataWarning, match="1 hour outside"):
        prices = read_prices([day_ahead, hourly("2024-01-15 01:00", [70, 80], "imbalance")])
    assert eur_mwh(prices) == [20, 30]
    with pytest.raises(DataError, match=r"no hour in common.*2024-01-15.*2023-05-01"):
        read_prices([day_ahead, hourly("2023-05-01", [70], "imbalance")])


def test_a_mapping_applies_to_the_files_that_have_its_column(write: Write) -> None:
    files = [
        write("time,APX", "2024-01-15 01:00,8", name="a.csv"),
        write("time,imbalance_eur_mwh", "2024-01-15 01:00,90", name="b.csv"),
    ]
    options = ReadOptions("UTC", {"day_ahead_eur_mwh": "APX", "arrival": "Plugged in"})
    assert load_prices(files, options)[0].iloc[0].tolist() == [0.008, 0.09, 0.09]
    with pytest.raises(DataError, match="no column 'EPEX'"):
        read_prices(files, "UTC", {"day_ahead": "EPEX"})


@pytest.mark.filterwarnings("ignore:.*counted the GBP")
@pytest.mark.filterwarnings("ignore:.*counted the GBP")
@pytest.mark.parametrize(
    ("header", "value", "message"),
    [
        ("day_ahead_eur_mwh", "0.08", "not believable in EUR/MWh.*--unit day_ahead=EUR/kWh"),
        ("Day-ahead (EUR/kWh)", "80", "not believable in EUR/kWh"),
        ("day_ahead", "8.5", "names no unit"),
        ("Day-ahead Price [GBP/MWh]", "80", "'GBP', not euros"),
    ],
)
def test_a_doubtful_unit_is_an_error_until_it_is_named(
    write: Write, header: str, value: str, message: str
) -> None:
    path = write(f"time,{header}", f"2024-01-15 01:00,{value}")
    with pytest.raises(DataError, match=message):
        read_prices(path, "UTC")
    assert eur_mwh(read_prices(path, "UTC", units={"day_ahead": "€/MWh"})) == [float(value)]


def test_a_bare_price_is_taken_for_the_day_ahead_price_and_that_is_said(write: Write) -> None:
    reading = load_any(write("time,Price (EUR/MWh)", "2024-01-15 01:00,80"), AMSTERDAM)
    assert reading.mean_eur_mwh == {"day_ahead": 80}
    assert "is the day-ahead price" in reading.notes()[0]


def test_hours_that_could_count_from_zero_or_one_are_refused(write: Write) -> None:
    rows = [f"2024-01-15,{hour},50" for hour in range(1, 24)]
    with pytest.raises(DataError, match="'hour' do not cover a whole day"):
        read_prices(write("date,hour,day_ahead_eur_mwh", *rows), "UTC")
