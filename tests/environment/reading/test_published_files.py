"""Real exports give the totals that were worked out for them apart from this reader."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pytest

from v2g_gym import Dataset
from v2g_gym._errors import DataError, DataWarning
from v2g_gym._reading import ReadOptions, load_site
from v2g_gym._reading.loading import load_any, load_prices, load_sessions

Find = Callable[[str], Path]


@pytest.mark.parametrize(
    ("name", "timezone", "count", "kwh", "set_aside"),
    [
        ("elaadnl_sessions_2019.csv", None, 10_000, 136_352.2, {}),
        ("acn_sessions.json", None, 300, 6_536.7, {}),
        ("boulder_sessions.csv", None, 1_500, 10_357.5, {}),
        ("norway_sessions.csv", "Europe/Oslo", 6_844, 87_107.6, {"no departure": 34}),
    ],
)
def test_session_exports_give_their_totals(
    published: Find, name: str, timezone: str | None, count: int, kwh: float, set_aside: object
) -> None:
    sessions, reading = load_sessions(published(name), ReadOptions(timezone))
    assert list(sessions.columns[:3]) == ["arrival", "departure", "energy_kwh"]
    assert len(sessions) == count
    assert sessions["energy_kwh"].sum() == pytest.approx(kwh, abs=0.051)
    assert {reason: rows.count for reason, rows in reading.set_aside.items()} == set_aside


@pytest.mark.parametrize(
    ("name", "hours", "means"),
    [
        ("entsoe_old_day_ahead_NL_2023.csv", 8_760, {"day_ahead": 95.82}),
        ("entsoe_old_day_ahead_FR_2024.csv", 6_335, {"day_ahead": 48.91}),
        ("entsoe_new_day_ahead_FI_2025.csv", 121, {"day_ahead": 36.20}),
        ("entsoe_new_day_ahead_DE_2025.csv", 191, {"day_ahead": 82.65}),
        ("tennet_old_imbalance_2024Q1.csv", 2_207, {"shortage": 79.89, "surplus": 57.43}),
        ("tennet_new_imbalance_2024-10-27.csv", 25, {"shortage": 92.05, "surplus": 82.85}),
        ("nl_imbalance_2023.csv", 8_760, {"shortage": 103.44, "surplus": 93.62}),
    ],
)
def test_price_downloads_give_their_means_with_no_option(
    published: Find, name: str, hours: int, means: dict[str, float]
) -> None:
    prices, _ = load_prices(published(name), ReadOptions())
    assert len(prices) == hours
    assert (prices.mean() * 1e3).to_dict() == pytest.approx(means, abs=0.0051)


def test_tennets_oldest_layout_has_consume_as_shortage(published: Find) -> None:
    reading = load_any(published("tennet_old_imbalance_2021-01-17.csv"), ReadOptions())
    assert (reading.rows, reading.hours) == (15, 4)
    assert (reading.columns["shortage"], reading.columns["surplus"]) == ("Consume", "Feed")


def test_two_publishers_agree_on_every_hour_but_the_one_edited_out(published: Find) -> None:
    entsoe, _ = load_prices(published("entsoe_old_day_ahead_NL_2023.csv"), ReadOptions())
    other, _ = load_prices(published("nl_day_ahead_2023.csv"), ReadOptions())
    differing = entsoe.index[(entsoe - other)["day_ahead"].abs() > 1e-9]
    assert set(differing) <= set(pd.date_range("2023-10-29", periods=2, freq="h", tz="UTC"))


def test_wall_clock_prices_of_24_rows_a_day_cover_two_whole_years(published: Find) -> None:
    prices, _ = load_prices(published("nl_prices_2018_2019.csv"), ReadOptions("Europe/Amsterdam"))
    assert prices.shape == (2 * 8_760, 3)
    assert prices["day_ahead"].mean() == pytest.approx(0.04685, abs=1e-5)


def test_the_late_day_ahead_column_of_the_imbalance_files_is_not_used(published: Find) -> None:
    files = [published("nl_imbalance_2024.csv"), published("nl_day_ahead_2024.csv")]
    options = ReadOptions("Europe/Amsterdam")
    site = load_site(published("elaadnl_sessions_2019.csv"), files, options, "auto", 60)
    right = pd.read_csv(files[1]).drop_duplicates()["DA_price"] / 1e3
    assert site.prices["day_ahead"].tolist() == pytest.approx(right.tolist())
    assert any("ignored the column 'DA_price'" in note for note in site.notes)
    assert any("261 weeks later" in note for note in site.notes)


def test_bids_are_neither_sessions_nor_prices(published: Find) -> None:
    with pytest.raises(DataError, match="neither sessions nor prices"):
        load_any(published("published_bids_2019.csv"), ReadOptions("UTC"))


@pytest.mark.parametrize("months", ["may_aug", "sep_dec"])
def test_jpl_gives_the_delivered_energy_and_what_drivers_stated(published, months):
    path = published(f"acn_jpl_2019_{months}.csv.gz")
    sessions, raw = load_sessions(path, ReadOptions())[0], pd.read_csv(path)
    assert sessions["energy_kwh"].sum() == pytest.approx(raw["delivered_energy (kWh)"].sum())
    stated = pd.to_datetime(raw["estimated_departure"][raw["claimed"]], utc=True)
    assert sorted(sessions["stated_departure"].dropna()) == sorted(stated)
    assert set(sessions["charger_id"]) == set(raw["station_id"])


def test_norwegian_homes_go_with_two_belgian_files_of_one_header(published):
    imbalance = published("be_imbalance_2024_2025.csv")
    own = {"path": imbalance, "columns": {"imbalance": "price_eur_mwh"}}
    files = published("norway_home_sessions.csv"), [published("be_day_ahead_2024_2025.csv"), own]
    with pytest.warns(DataWarning, match="38 rows: no departure"):
        dataset = Dataset.from_files(*files, "Europe/Oslo", shift_weeks=313)
    first_hour = pd.read_csv(imbalance, nrows=4)["price_eur_mwh"].mean() / 1e3
    assert dataset.prices["shortage"].iloc[0] == pytest.approx(first_hour)
    assert dataset.sessions["driver_id"].notna().all()
