"""General rules read exports in layouts and languages that no sample file has."""

import pandas as pd
import pytest

from v2g_gym import DataError, DataWarning, read_prices, read_sessions

BERLIN = "Europe/Berlin"
HOURS = [f"2024-07-13 0{hour}:00,4{hour}.25" for hour in range(4)]
pytestmark = pytest.mark.filterwarnings("ignore::v2g_gym.DataWarning")


@pytest.mark.parametrize(
    ("header", "rest"),
    [
        ("Startzeit,Ladezeit,Standzeit,Energie (kWh)", "02:00:00,14:00:00,21"),
        ("Start,Charging minutes,Plugged-in minutes,kWh", "120,840,21"),
        ("Start,Charging duration (h),Session length (h),kWh", "2,14,21"),
        ("Tilkoblet,Frakoblet,Energi (kWh)", "2024-04-{next} 07:00,21"),
        ("Inizio ricarica,Fine ricarica,Energia erogata (kWh)", "2024-04-{next} 07:00,21"),
        ("start,stop,meter_start,meter_stop", "2024-04-{next} 07:00,{next}00000,{next}21000"),
    ],
)
def test_a_car_stays_14_hours_and_takes_21_kwh(write, header, rest):
    rows = [f"2024-04-{day} 17:00,{rest.format(next=day + 1)}" for day in (15, 16, 17)]
    cars = read_sessions(write(header, *rows), BERLIN)
    assert list(cars["departure"] - cars["arrival"]) == [pd.Timedelta(hours=14)] * 3
    assert list(cars["energy_kwh"]) == [21] * 3


def test_an_unknown_span_that_is_longer_than_the_stays_gets_a_warning(write):
    rows = [f"2024-04-{day} 17:00,02:00:00,14:00:00,5" for day in (15, 16, 17)]
    with pytest.warns(DataWarning, match="'Kesto' may be a length of time"):
        read_sessions(write("Start,Duration,Kesto,kWh", *rows), BERLIN)


@pytest.mark.parametrize(
    ("above", "below"),
    [
        (["Zeiten in Weltzeit"], []),
        (["Timezone,UTC"], []),
        ([], ["Source: the exchange, with all times in UTC"]),
        ([], ["All times are in UTC"]),
    ],
)
def test_a_zone_around_the_table_wins_even_with_no_last_line_end(tmp_path, above, below):
    path = tmp_path / "prices.csv"
    path.write_text("\n".join([*above, "Time,Price EUR/MWh", *HOURS, *below]))
    assert read_prices(path, BERLIN).index[0] == pd.Timestamp("2024-07-13 00:00Z")


def test_a_countrys_time_that_is_not_understood_gets_a_warning(write):
    with pytest.warns(DataWarning, match="which time zone 'finnish time' means"):
        read_prices(write("Prices by Finnish time", "Time,Price EUR/MWh", *HOURS), BERLIN)


def test_times_under_an_unknown_name_are_found_and_prices_are_not_taken_for_times(write):
    prices = read_prices(write("Aika,Price EUR/MWh", *HOURS), "UTC")
    assert list(prices["day_ahead"]) == pytest.approx([0.04025, 0.04125, 0.04225, 0.04325])


def test_a_count_of_the_rows_is_not_offered_as_the_hour(write):
    rows = [f"{row + 1},2024-07-1{3 + row // 24},{row % 24 + 1},55.5" for row in range(48)]
    with pytest.raises(DataError, match="--column period=Tunti"):
        read_prices(write("Rivi,Date,Tunti,Price EUR/MWh", *rows), BERLIN)
