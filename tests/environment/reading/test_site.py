"""Sessions and prices are put on one period."""

from typing import Any

import gymnasium as gym
import pandas as pd
import pytest

from v2g_gym import Dataset, Result, evaluate
from v2g_gym._errors import DataError, DataWarning
from v2g_gym._reading import ReadOptions, load_site, shift_by_weeks
from v2g_studies._runs.users_code import digest_of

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


def test_a_stated_departure_moves_with_its_session():
    sessions = stays("2024-01-15 08:00", "2024-01-16 08:00")
    sessions["stated_departure"] = sessions["departure"][:1] + pd.Timedelta(hours=2)
    stated = load_site(sessions, prices("2024-07-15", 2), OPTIONS, 26).sessions["stated_departure"]
    assert local(stated[:1]) == ["Mon 2024-07-15 10:45"]
    assert stated[1] is pd.NaT


@pytest.mark.parametrize(("minutes", "step"), [(5, 15), (15, 15), (30, 30), (60, 60)])
def test_a_sites_prices_keep_their_finest_step_and_their_hourly_means(minutes, step):
    times = pd.date_range("2024-01-15", "2024-01-15 12:00", freq=f"{minutes}min", tz="UTC")[1:]
    imbalance = pd.DataFrame({"time": times, "imbalance_eur_mwh": 50.0 + times.minute})
    files = stays("2024-01-15 08:00"), [prices("2024-01-15", 1), imbalance]
    fine, hourly = (load_site(*files, OPTIONS, 0, each).prices for each in (None, 60))
    assert set(fine.index.diff()[1:]) == {pd.Timedelta(minutes=step)}
    assert len(fine) == len(hourly) * 60 // step
    assert fine["shortage"].loc["2024-01-15 03:00"] == pytest.approx(
        0.055 if minutes == 5 else 0.05
    )
    assert fine.resample("h").mean().to_numpy() == pytest.approx(hourly.to_numpy(), abs=1e-15)


def own_site(sessions):
    with pytest.warns(DataWarning):
        return Dataset.from_files(sessions, prices("2024-01-14", 4), ZONE, "2024-01-16")


def charged(sessions):
    env = gym.make(
        "V2GVPP-v0", dataset=own_site(sessions), split="test", days=None, forecaster="day-ahead"
    )
    return evaluate(lambda observation: observation["connected"], env)


def test_with_both_socs_the_meter_counts_and_gives_the_capacity():
    sessions = stays(*(f"2024-01-16 0{hour}:00" for hour in (1, 3, 5)))
    sessions = sessions.assign(soc_arrival=[0.2, 0.75, 0.5], soc_target=[0.3, 1, 0.5])
    assert own_site(sessions).sessions["capacity_kwh"].fillna(0).tolist() == [50, 20, 0]
    cars = charged(sessions).sessions
    assert list(cars["billed_kwh"]) == pytest.approx([5, 5, 5])
    assert cars["soc_arrival"][0] == pytest.approx(0.2)
    assert cars["soc_departure"].max() == pytest.approx(0.97)


def test_ids_go_with_their_sessions_into_a_result_and_its_file(tmp_path):
    sessions = stays("2024-01-16 09:00", "2024-01-15 08:00", "2024-01-16 08:00")
    result = charged(sessions.assign(driver_id=["007", "early", None], site_id=12))
    result.save(tmp_path / "run.zip")
    for cars in (result.sessions, Result.load(tmp_path / "run.zip").sessions):
        ids = cars[["driver_id", "site_id"]].fillna("").to_numpy().tolist()
        assert ids == [["", "12"], ["007", "12"]]


def test_kept_runs_follow_stated_departures_and_ids_though_checkpoints_ignore_ids():
    plain = stays("2024-01-16 08:00")
    others = [{}, {"stated_departure": plain["departure"]}, {"site_id": "a"}, {"site_id": "b"}]
    sites = [own_site(plain.assign(**other)) for other in others]
    assert len({str(digest_of(each)) for each in sites}) == 4
    assert len({each.fingerprint() for each in sites}) == 1
