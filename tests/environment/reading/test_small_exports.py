"""Small files that invite a misreading give their right results, and say what was decided."""

from pathlib import Path

import pandas as pd
import pytest

from v2g_gym import DataError, DataWarning, check_file, read_prices, read_sessions

EXPORTS = Path(__file__).parent / "exports"
BERLIN = "Europe/Berlin"
LOS_ANGELES = "America/Los_Angeles"
pytestmark = pytest.mark.filterwarnings("ignore::v2g_gym.DataWarning")


def notes(frame):
    return " ".join(frame.attrs["readings"][0]["notes"])


@pytest.mark.parametrize(
    ("name", "start", "noted"),
    [
        ("evcc_sessions.csv", "15:00", "not the shorter 'Duration'"),
        ("cable_times_sessions.csv", "17:00", "and not 'stoppedAt'"),
        ("watt_hours_sessions.csv", "15:00", "is in Wh"),
        ("bar_in_time_sessions.csv", "15:00", ""),
        ("short_year_sessions.csv", "15:00", "0024 mean 2024"),
    ],
)
def test_five_sessions_of_105_kwh_have_a_median_stay_of_14_hours(name, start, noted):
    cars = read_sessions(EXPORTS / name, BERLIN)
    assert (len(cars), cars["energy_kwh"].sum()) == (5, 105)
    assert (cars["departure"] - cars["arrival"]).median() == pd.Timedelta(hours=14)
    assert cars["arrival"][0] == pd.Timestamp(f"2024-04-15 {start}Z")
    assert noted in notes(cars)


REBAP = {"columns": {"shortage": "reBAP unterdeckt", "surplus": "reBAP ueberdeckt"}}
OASIS = {"columns": {"day_ahead": "MW"}, "where": {"LMP_TYPE": "LMP"}}
PENCE = {"units": {"day_ahead": "ct/kWh"}}
ENDS = {"label": "end"}


@pytest.mark.parametrize(
    ("name", "zone", "options", "hours", "start", "means"),
    [
        ("header_zone_prices.csv", LOS_ANGELES, {}, 3, "2023-02-14 07:00", [40]),
        ("zone_column_prices.csv", BERLIN, REBAP, 4, "2024-07-09 22:00", [110, 100]),
        ("title_zone_prices.csv", BERLIN, {}, 6, "2024-07-09 00:00", [75]),
        ("settlement_end_prices.csv", "Australia/Brisbane", {}, 3, "2023-05-16 04:00", [160]),
        ("hour_ending_prices.csv.gz", "America/Edmonton", ENDS, 5760, "2024-03-09 07:00", [31.5]),
        ("standard_time_prices.csv", "Etc/GMT+5", {}, 72, "2024-03-09 05:00", [56.5]),
        ("headerless_prices.csv", "Europe/London", PENCE, 6, "2023-06-13 00:00", [197]),
        ("oasis_prices.csv", LOS_ANGELES, OASIS, 6, "2024-02-14 08:00", [43]),
        ("units_row_prices.csv", BERLIN, {}, 6, "2023-02-13 23:00", [100]),
        ("title_date_prices.csv", BERLIN, {}, 24, "2024-03-18 23:00", [72.5]),
    ],
)
def test_prices_have_their_hours_start_and_means(name, zone, options, hours, start, means):
    prices = read_prices(EXPORTS / name, zone, exchange_rate=1, **options)
    assert (len(prices), prices.index[0]) == (hours, pd.Timestamp(start, tz="UTC"))
    assert list(prices.mean() * 1e3) == pytest.approx(means)


def test_five_minute_ends_fall_into_their_own_hours():
    path = EXPORTS / "settlement_end_prices.csv"
    prices = read_prices(path, "Australia/Brisbane", exchange_rate=1)
    assert list(prices["day_ahead"] * 1e3) == pytest.approx([60, 120, 300])


def test_a_file_that_ignores_the_clock_change_may_keep_standard_time():
    with pytest.warns(DataWarning, match=r"may keep standard time.*Etc/GMT\+5"):
        read_prices(EXPORTS / "standard_time_prices.csv", "America/Toronto", exchange_rate=1)


def test_a_file_with_no_header_is_called_that_and_asks_for_its_unit():
    with pytest.raises(DataError, match=r"no header.*--unit day_ahead=UNIT"):
        read_prices(EXPORTS / "headerless_prices.csv", "Europe/London")


def test_pence_that_are_named_as_cents_are_not_taken_for_euros_in_silence():
    with pytest.warns(DataWarning, match="Europe/London.*--exchange-rate"):
        read_prices(EXPORTS / "headerless_prices.csv", "Europe/London", **PENCE)


def test_a_long_gap_is_refused_until_the_named_option_fills_it():
    path = EXPORTS / "long_gap_prices.csv"
    with pytest.raises(DataError, match=r"fill_long_gaps=True \(--fill-long-gaps\)"):
        read_prices(path)
    with pytest.warns(DataWarning, match="18 h.*day before.*02-13 03:00 to 2024-02-13 21:00"):
        assert len(read_prices(path, fill_long_gaps=True)) == 120


def numbered_prices(missing, periods=96, step="h"):
    """Prices that count up from 100, without the rows at the positions `missing`."""
    times = pd.date_range("2024-01-15", periods=periods, freq=step, tz="UTC")
    frame = pd.DataFrame({"time": times, "day_ahead_eur_mwh": range(100, 100 + periods)})
    return frame.drop(missing)


@pytest.mark.parametrize(("step_minutes", "per_day"), [(60, 24), (15, 96)])
def test_a_long_gap_repeats_the_day_before_it_and_nothing_later(step_minutes, per_day):
    gap = range(per_day + 6, 2 * per_day + 10)
    frame = numbered_prices(gap, 4 * per_day, f"{step_minutes}min")
    prices = read_prices(frame, fill_long_gaps=True, step_minutes=step_minutes)["day_ahead"] * 1e3
    day_before = list(range(106, 106 + per_day))
    assert list(prices.iloc[gap]) == pytest.approx(day_before + day_before[:4])
    assert list(prices.drop(prices.index[gap])) == pytest.approx(list(frame["day_ahead_eur_mwh"]))


def test_a_long_gap_in_the_first_day_holds_the_price_before_it():
    prices = read_prices(numbered_prices(range(2, 12)), fill_long_gaps=True)
    assert list(prices["day_ahead"].iloc[2:12]) == [0.101] * 10
    assert "10 h in all, with the price before" in notes(prices)


def test_a_stray_date_does_not_get_months_of_invented_prices():
    frame = numbered_prices([])
    frame.loc[95, "time"] = pd.Timestamp("2025-01-15", tz="UTC")
    with pytest.raises(DataError, match="longer than all the prices together"):
        read_prices(frame, fill_long_gaps=True)


def test_the_summary_gives_figures_on_the_sites_clock():
    cars = check_file(EXPORTS / "cable_times_sessions.csv", timezone=BERLIN)
    assert "from 19:00 to 20:00 (Europe/Berlin)" in cars.summary()
    assert "median stay is 14.0 h, and the median energy 21.0 kWh" in cars.summary()
    prices = check_file(EXPORTS / "title_zone_prices.csv", timezone=BERLIN)
    assert "dearest from 07:00 to 08:00 (Europe/Berlin)" in prices.summary()


@pytest.mark.parametrize(
    "arrival",
    [
        "15/04/2024 @ 17:00",
        "15.04.2024 – 17:00 Uhr",
        "Montag, 15. April 2024 um 17:00",
        "lundi 15 avril 2024 à 17h00",
        "April 15th, 2024 at 5:00 PM",
        "17:00 15/04/2024",
        "2024年4月15日 17:00",
        "15/04/0024 17:00",
    ],
)
def test_a_time_with_only_one_reading_is_read(arrival):
    frame = pd.DataFrame({"arrival": [arrival], "duration_h": 8, "energy_kwh": 9})
    assert read_sessions(frame, "UTC")["arrival"][0] == pd.Timestamp("2024-04-15 17:00Z")


def test_weekdays_settle_the_order_of_day_and_month_and_can_refute_a_century():
    frame = pd.DataFrame({"duration_h": [8], "energy_kwh": 9, "Weekday": "Thursday"})
    assert read_sessions(frame.assign(arrival="01/02/2024 8:00"), "UTC")["arrival"][0].month == 2
    with pytest.raises(DataError, match="weekdays do not fit"):
        read_sessions(frame.assign(arrival="0024-04-15 08:00"), "UTC")


def test_a_row_of_units_gives_each_column_its_own(write):
    path = write("Start,Duration,Energy", ",min,Wh", *(f"2024-01-1{d} 8:00,90,250" for d in "56"))
    car = read_sessions(path, "UTC").iloc[0]
    assert (car["departure"], car["energy_kwh"]) == (pd.Timestamp("2024-01-15 09:30Z"), 0.25)


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("\t", ".")])
def test_sessions_with_no_header_keep_their_first_row(write, separator, decimal):
    rows = [
        [f"{n}", f"1{n}.01.2024 08:00", f"1{n}.01.2024 17:00", f"1{n}{decimal}5"] for n in "345"
    ]
    rows = [separator.join([str(number), *row[1:]]) for number, row in enumerate(rows, 1)]
    assert list(read_sessions(write(*rows), "UTC")["energy_kwh"]) == [13.5, 14.5, 15.5]
