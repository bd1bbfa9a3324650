"""A building and solar panels join the sessions on one period, and nothing counts twice."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from v2g_gym import DataError, Dataset, borrow_prices

PVGIS = Path(__file__).parent / "meters" / "pvgis.csv"
ZONE = "Europe/Brussels"
pytestmark = pytest.mark.filterwarnings("ignore::v2g_gym.DataWarning")


def hours(first_day="2024-06-03", days=28):
    last_day = pd.Timestamp(first_day) + pd.Timedelta(days=days)
    return pd.date_range(first_day, last_day, freq="h", tz=ZONE, inclusive="left")


def cars(times):
    """A car a day, at some hour from 8 to 15, that charges for one hour at 11 kW."""
    midnights = np.flatnonzero(times.hour == 0)
    arrivals = times[midnights + np.random.default_rng(0).integers(8, 16, len(midnights))]
    return pd.DataFrame({"arrival": arrivals, "duration_h": 6, "energy_kwh": 11})


def meter(times, kw):
    return pd.DataFrame({"time": times, "kW": kw})


def sunshine(times):
    return np.where((times.hour >= 10) & (times.hour < 16), 9.0, 0.0)


def notes(dataset):
    return " ".join(dataset.notes)


def test_a_meter_that_follows_the_sessions_gets_a_warning_until_they_are_taken_out():
    times = hours()
    sessions = cars(times)
    with_chargers = meter(times, 5 + 11 * times.isin(sessions["arrival"]))

    def read(building, **answer):
        return Dataset.from_files(sessions, [], timezone=ZONE, building=building, **answer)

    assert "follows the sessions" in notes(read(with_chargers))
    assert "follows" not in notes(read(with_chargers, building_includes_chargers=False))
    assert "follows" not in notes(read(meter(times, 5 + sunshine(times))))
    alone = read(with_chargers, building_includes_chargers=True)
    assert alone.meters["building_kw"].to_numpy() == pytest.approx(5)
    assert "took out 308 kWh" in notes(alone)
    assert "does not include" in notes(read(meter(times, 5), building_includes_chargers=True))


def test_a_building_that_exports_beside_solar_asks_whether_that_counts_twice():
    times = hours()
    files = {"building": meter(times, 5 - sunshine(times)), "solar": meter(times, sunshine(times))}

    def lowest_base_load(**answer):
        meters = Dataset.from_files(cars(times), [], timezone=ZONE, **files, **answer).meters
        return (meters["building_kw"] - meters["solar_kw"]).min()

    with pytest.raises(DataError, match="--building-includes-solar"):
        lowest_base_load()
    assert lowest_base_load(building_includes_solar=True) == 5 - 9
    assert lowest_base_load(building_includes_solar=False) == 5 - 9 - 9


@pytest.mark.parametrize("borrows", [False, True])
def test_meters_move_with_the_sessions_and_keep_their_times_of_day(borrows):
    times = hours()
    sessions = cars(times)
    files = {"building": meter(times, 5 + times.isin(sessions["arrival"])), "timezone": ZONE}
    if borrows:
        dataset = borrow_prices(sessions, "synthetic", **files)
    else:
        prices = pd.DataFrame({"time": hours("2025-03-17"), "day_ahead_eur_mwh": 50})
        dataset = Dataset.from_files(sessions, [prices], shift_weeks="auto", **files)
    building_kw = dataset.meters["building_kw"]
    assert len(dataset.sessions) == 28
    assert list(building_kw[dataset.sessions["arrival"]]) == [6] * 28
    assert (building_kw == 6).sum() == 4 * 28
    assert "moved with the sessions" in notes(dataset)


def test_a_meter_of_other_dates_is_refused_until_the_sessions_move_onto_it():
    files = {"building": meter(hours("2023-06-05"), 5), "timezone": ZONE}
    with pytest.raises(DataError, match=r"do not overlap.*--shift-weeks auto"):
        Dataset.from_files(cars(hours()), [], **files)
    moved = Dataset.from_files(cars(hours()), [], shift_weeks="auto", **files)
    assert list(moved.sessions["arrival"].dt.year) == [2023] * 28


def test_sessions_outside_the_meters_period_are_set_aside_with_a_note():
    dataset = Dataset.from_files(cars(hours()), [], timezone=ZONE, solar=meter(hours(days=21), 0))
    assert len(dataset.sessions) == 21
    assert "7 sessions arriving outside the meters' period" in notes(dataset)


def test_a_modelled_solar_year_moves_to_the_years_of_the_sessions(write):
    year = pd.date_range("2019-01-01", "2020-01-01", freq="h", inclusive="left")
    rows = [f"{time:%Y%m%d:%H}10,{1000 * time.month * (time.hour == 11)}.0,0.0" for time in year]
    sessions = cars(hours("2023-12-18"))
    dataset = Dataset.from_files(sessions, [], timezone=ZONE, solar=write("time,P,H_sun", *rows))
    solar_kw = dataset.meters["solar_kw"]
    assert list(solar_kw[["2023-12-31 11:00Z", "2024-01-01 11:45Z"]]) == [12, 1]
    assert "same dates in the sessions' years" in notes(dataset)


def test_modelled_solar_of_another_season_asks_for_a_whole_year():
    with pytest.raises(DataError, match="Download a whole year"):
        Dataset.from_files(cars(hours("2024-01-08")), [], timezone=ZONE, solar=PVGIS)


def test_the_answers_that_read_meter_asked_for_serve_the_building_too():
    times = hours()
    building = pd.DataFrame({"time": times, "Main": 5000, "Usage": 2})
    answers = {"columns": {"meter": "Main"}, "units": {"meter": "W"}, "timezone": ZONE}
    meters = Dataset.from_files(
        cars(times), [], building=building, solar=meter(times, sunshine(times)), **answers
    ).meters
    assert list(meters[["building_kw", "solar_kw"]].max()) == [5, 9]
