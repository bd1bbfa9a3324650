"""Made-up files in publishers' layouts give their right results, or advice that leads there."""

import ast
import re
from pathlib import Path

import pandas as pd
import pytest

from v2g_gym import DataError, Dataset, DataWarning, check_file, read_prices, read_sessions

EXPORTS = Path(__file__).parent / "exports"
SPAIN, PORTUGAL = (f"Precio marginal en el sistema {s} (EUR/MWh)" for s in ("español", "portugués"))
NEW_YORK, CHICAGO, OSLO = "America/New_York", "America/Chicago", "Europe/Oslo"
pytestmark = pytest.mark.filterwarnings("ignore::v2g_gym.DataWarning")


def summary(prices):
    means = [round(mean * 1e3, 2) for mean in prices.mean()]
    return len(prices), f"{prices.index[0]:%Y-%m-%d %H:%M}", *means


@pytest.mark.parametrize(
    ("name", "zone", "expected"),
    [
        ("desl_sessions.xlsx", "Europe/Zurich", (6, 113, 4, "2024-05-13 06:00")),
        ("cary_sessions.csv", NEW_YORK, (6, 40, 1, "2023-03-13 12:10")),
        ("belib_sessions.csv", None, (5, 51, 2, "2017-04-03 06:15")),
        ("ocpi_cdr_session.json", None, (1, 18.5, 4.5, "2024-03-14 08:00")),
        ("perth_swapped_sessions.csv", "Europe/London", (10, 100, 2, "2018-02-01 11:00")),
    ],
)
def test_sessions_have_their_count_energy_median_stay_and_start(name, zone, expected):
    cars = read_sessions(EXPORTS / name, zone)
    hours = (cars["departure"] - cars["arrival"]).median() / pd.Timedelta(hours=1)
    start = f"{cars['arrival'][0]:%Y-%m-%d %H:%M}"
    assert (len(cars), round(cars["energy_kwh"].sum(), 6), hours, start) == expected


@pytest.mark.parametrize(
    ("name", "zone", "rate", "expected"),
    [
        ("aemo_prices.csv", "Australia/Sydney", 1, (3, "2024-03-13 14:00", 100)),
        ("ercot_months_prices.xlsx", CHICAGO, 1, (48, "2023-01-31 06:00", 42.75)),
        ("energinet_dkk_prices.csv", None, 0.2, (6, "2024-02-13 23:00", 105)),
        ("nyiso_one_zone_prices.csv", NEW_YORK, 0.8, (6, "2024-03-14 04:00", 20)),
        ("entsoe_imbalance_prices.csv", None, None, (4, "2022-03-13 23:00", 74, 64)),
        ("elia_imbalance_prices.csv", None, None, (3, "2023-03-13 23:00", 155, 155)),
        ("energinet_balance_prices.csv", None, None, (6, "2024-02-13 23:00", 85, 85)),
        ("bad_offset_prices.csv", None, None, (12, "2024-02-13 23:00", 60.83)),
    ],
)
def test_prices_have_their_hours_start_and_means(name, zone, rate, expected):
    reading = check_file(EXPORTS / name, timezone=zone, exchange_rate=rate)
    means = [round(mean, 2) for mean in reading.mean_eur_mwh.values()]
    assert (reading.hours, f"{reading.period[0]:%Y-%m-%d %H:%M}", *means) == expected


@pytest.mark.parametrize(
    ("name", "zone", "period", "means"),
    [
        ("energinet_areas_prices.csv", None, (6, "2024-02-13 23:00"), {"DK1": 70, "DK2": 90}),
        (
            "nyiso_zones_prices.csv",
            NEW_YORK,
            (6, "2024-03-14 04:00"),
            {"CAPITL": 35, "N.Y.C.": 45, "WEST": 25},
        ),
        (
            "ercot_points_prices.xlsx",
            CHICAGO,
            (6, "2023-03-14 05:00"),
            {"HB_HOUSTON": 33.75, "HB_NORTH": 23.75},
        ),
        (
            "nordpool_hours_prices.csv",
            OSLO,
            (24, "2019-02-13 23:00"),
            {"SYS": 41.5, "SE3": 46.5, "FI": 51.5},
        ),
        ("nordpool_nested_prices.json", OSLO, (24, "2023-02-13 23:00"), {"SYS": 92, "SE3": 102}),
        (
            "omie_prices.txt",
            "Europe/Madrid",
            (24, "2023-03-13 23:00"),
            {SPAIN: 101.5, PORTUGAL: 103.5},
        ),
    ],
)
def test_a_file_of_several_areas_offers_them_and_nothing_else(name, zone, period, means):
    with pytest.raises(DataError) as caught:
        check_file(EXPORTS / name, timezone=zone)
    message = str(caught.value)
    assert re.search(rf"(\(|of ){re.escape(', '.join(map(repr, means)))}(\)| has)", message)
    option, example = re.search(r"(where|columns)=(\{.*?\})", message).groups()
    (key,) = ast.literal_eval(example)
    for area, mean in means.items():
        prices = read_prices(EXPORTS / name, zone, exchange_rate=1, **{option: {key: area}})
        assert summary(prices) == (*period, mean)


def test_prices_labelled_by_their_end_need_no_filling():
    prices = read_prices(EXPORTS / "aemo_prices.csv", exchange_rate=1)
    assert list(prices["day_ahead"]) == pytest.approx([0.06, 0.09, 0.15])
    assert prices.attrs["readings"][0]["filled"] == []


def test_a_market_outside_europe_is_not_read_as_euros_in_silence():
    with pytest.warns(DataWarning, match="America/Chicago.*in euros.*--exchange-rate"):
        read_prices(EXPORTS / "ercot_months_prices.xlsx", CHICAGO)


def test_prices_can_have_another_zone_than_the_site():
    prices = {"path": EXPORTS / "zones_prices.csv", "timezone": OSLO}
    columns = {"day_ahead": "FI", "period": "Hours"}
    data = Dataset.from_files(
        EXPORTS / "zones_sessions.csv", prices, "Europe/Helsinki", columns=columns
    )
    assert summary(data.prices)[:3] == (48, "2019-02-13 23:00", 73.5)
    assert (len(data.sessions), data.sessions["energy_kwh"].sum()) == (6, 70)
    assert data.sessions["arrival"][0] == pd.Timestamp("2019-02-14 06:00Z")


def test_a_files_own_faults_are_named_with_their_rows():
    with pytest.warns(DataWarning, match=r"look swapped.*rows 5 to 11.*2 stays"):
        cars = read_sessions(EXPORTS / "perth_swapped_sessions.csv", "Europe/London")
    assert (cars["departure"] - cars["arrival"]).max() == pd.Timedelta(hours=11)
    with pytest.warns(DataWarning, match=r"offset.*\(row 8\)"):
        read_prices(EXPORTS / "bad_offset_prices.csv")


def test_a_duration_is_not_taken_for_a_departure():
    with pytest.raises(DataError, match="--column duration=charging_time_hh_mm_ss"):
        read_sessions(EXPORTS / "cary_sessions.csv", None, {"departure": "charging_time_hh_mm_ss"})


def test_prices_given_as_sessions_are_called_prices():
    with pytest.raises(DataError, match="has prices, not sessions"):
        read_sessions(EXPORTS / "elia_imbalance_prices.csv")
